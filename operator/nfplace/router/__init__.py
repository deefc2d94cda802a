"""A proxy that poses as the SMF, gives each new PDU session to the replica of its gNB, and moves existing ones.

`listener` accepts a request, `proxy` tells what it is, `sessions` routes it, and `replicas` sends it through `client`.
`mover` asks UEs to set their sessions up again. The rules are in `table`, `health` and `reanchoring`, which do no I/O.
"""
