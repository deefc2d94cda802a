"""Keep the meter's nftables table in the kernel, and repair it when something else changes the ruleset."""

import logging
import threading

from nfplace.meter import nft
from nfplace.meter.table import OTHER, REMOVAL, TableCounts, is_intact, max_counts, script

log = logging.getLogger(__name__)


class Keeper:
    """The owner of the meter's table. It is safe to call from several threads."""

    def __init__(self, max_peers: int) -> None:
        self.max_peers = max_peers
        self.repairs = 0
        self._lock = threading.Lock()
        self._last: TableCounts | None = None
        self._last_error: str | None = None

    def start(self) -> None:
        """Create the table, or adopt the one that a killed meter left. Raise NftError if that fails."""
        with self._lock:
            found = nft.list_table()
            self._last = found if found and is_intact(found, self.max_peers) else self._replace(found or TableCounts())

    def read(self) -> TableCounts | None:
        """Return the current counts, after repairing the table if needed.

        Return None if they cannot be read, since stale counts would look like zero load.
        """
        with self._lock:
            if self._last is None:
                return None
            try:
                found = self._repaired(self._last)
            except nft.NftError as error:
                if str(error) != self._last_error:
                    log.error("Cannot read the counts, and will keep trying: %s", error)
                self._last_error = str(error)
                return None
            if self._last_error:
                log.info("The counts can be read again")
            if found.peers >= self.max_peers > self._last.peers:
                log.warning("Reached --max-peers %d: further peers are counted as %r", self.max_peers, OTHER)
            self._last, self._last_error = found, None
            return found

    def stop(self) -> None:
        """Remove the table, and stop repairing it."""
        with self._lock:
            self._last = None
            try:
                nft.apply(REMOVAL)
            except nft.NftError as error:
                log.error("The table is left in place: %s", error)

    def _repaired(self, last: TableCounts) -> TableCounts:
        found = nft.list_table()
        # A different handle means that a saved ruleset was restored, with outdated counts.
        if found and found.handle == last.handle and is_intact(found, self.max_peers):
            return found
        found = self._replace(max_counts(last, found or TableCounts()))
        self.repairs += 1
        log.warning("The table was removed or changed, and has been made again")
        return found

    def _replace(self, start: TableCounts) -> TableCounts:
        try:
            nft.apply(script(self.max_peers, start))
        except nft.NftError:
            # In a user namespace a transaction holds only a few thousand peers. Prometheus handles a reset to 0.
            nft.apply(script(self.max_peers, TableCounts()))
        found = nft.list_table()
        if found is None:
            raise nft.NftError("the meter's table was removed as soon as it was made")
        return found
