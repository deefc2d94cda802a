"""Open5GS's smf.yaml. It is edited as a tree of nodes, so that `sd: 000080` and `mnc: 01` stay as written."""

from collections.abc import Sequence

import yaml

from nfplace.api.steering import Open5GS

DEFAULT_PEERS = 64
# The SMF's array has 16 places, but its parser asserts on a free one before it looks for the end of the list.
MAX_TACS = 15
MAX_TAC = 0xFFFF


def smf_yaml(config: Open5GS, upfs: Sequence[tuple[str, Sequence[int]]]) -> str:
    """Return the user's smf.yaml with its list of UPFs replaced.

    Args:
        config: The policy's Open5GS settings.
        upfs: The address and the TACs of each UPF.

    Raises:
        ValueError: The file is invalid, or would make the SMF abort.
    """
    try:
        root = yaml.compose(config.smf_yaml or "", yaml.SafeLoader) or _node({})
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise ValueError(
            f"smfYaml is not one YAML document{f', at its line {mark.line + 1}' if mark else ''}"
        ) from None

    if len(upfs) > config.max_peers:
        raise ValueError(f"{len(upfs)} UPFs, where the SMF has {config.max_peers} peers")
    for address, tacs in upfs:
        if len(tacs) > MAX_TACS:
            raise ValueError(f"the UPF at {address} has {len(tacs)} TACs, where Open5GS takes {MAX_TACS}")
        if too_wide := [tac for tac in tacs if tac > MAX_TAC]:
            raise ValueError(f"TAC {too_wide[0]} is wider than the 16 bits that Open5GS compares")

    peers = _at(root, "global", "max", "peer")
    if peers is not None and not (isinstance(peers.value, str) and peers.value.isdecimal()):
        raise ValueError("global.max.peer of smfYaml must be a number")
    if (int(peers.value) if peers else DEFAULT_PEERS) < config.max_peers:
        _set(root, ("global", "max", "peer"), config.max_peers)
    entries = [{"address": address} | ({"tac": list(tacs)} if tacs else {}) for address, tacs in upfs]
    _set(root, ("smf", "pfcp", "client", "upf"), entries)
    text: str = yaml.serialize(root, Dumper=yaml.SafeDumper, width=120, allow_unicode=True)
    return text


def _node(value: object) -> yaml.Node:
    return yaml.representer.SafeRepresenter().represent_data(value)


def _at(node: yaml.Node | None, *path: str) -> yaml.Node | None:
    for name in path:
        if not isinstance(node, yaml.MappingNode):
            return None
        node = next((value for key, value in node.value if key.value == name), None)
    return None if node is None or node.tag.endswith(":null") else node


def _set(root: yaml.Node, path: tuple[str, ...], value: object) -> None:
    node = root
    for depth, name in enumerate(path):
        if not isinstance(node, yaml.MappingNode):
            raise ValueError(f"{'.'.join(path[:depth]) or 'the top level'} of smfYaml must be a mapping")
        child = _node(value) if depth == len(path) - 1 else _at(node, name) or _node({})
        places = [place for place, (key, _) in enumerate(node.value) if key.value == name]
        if len(places) > 1:
            raise ValueError(f"smfYaml has {'.'.join(path[: depth + 1])} twice")
        place = places[0] if places else len(node.value)
        node.value[place : place + 1] = [(_node(name), child)]
        node = child
