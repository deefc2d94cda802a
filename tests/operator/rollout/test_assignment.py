import json

from nfplace.rollout.assignment import Entry, Published, from_shards, to_shards

ENTRIES = tuple(
    Entry(f"edge-{n}", "edge", "address", tuple(f"gnb-é-{n}-{i:060}" for i in range(size)))
    for n, size in enumerate([0, 15_000, 2_000, 2_000])
)


def test_a_large_assignment_is_sharded_below_the_object_limit_and_reads_back_whole():
    shards = to_shards(7, ENTRIES)
    assert max(len(json.dumps(shard)) for shard in shards) < 2**20 < sum(len(json.dumps(shard)) for shard in shards)
    assert from_shards(reversed(shards)) == Published(7, ENTRIES, complete=True)


def test_a_missing_or_older_shard_shows_and_a_surplus_one_does_not_matter():
    old, new = to_shards(7, ENTRIES), to_shards(8, ENTRIES)
    assert not from_shards(new[1:]).complete
    assert not from_shards(new[:1] + old[1:]).complete
    assert from_shards(to_shards(8, ENTRIES[:1]) + old[1:]) == Published(8, ENTRIES[:1], complete=True)
