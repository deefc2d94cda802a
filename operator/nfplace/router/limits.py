"""The router's limits on memory and time. docs/reference/router.md documents each one."""

BODY_BYTES = 2**20  # of a request, or of a response
HEADER_BYTES = 32 * 2**10
TABLE_BYTES = 32 * 2**20  # after decompression
TABLE_REPLICAS = 250_000
KEY_FILE_BYTES = 2**14

CONNECTIONS = 1024
STREAMS = 1024  # on one connection: well above what one replica's budget admits, so a hung one cannot take them all
WINDOW_BYTES = 128 * 2**10  # what one connection may send ahead of the router's reading

LEAST_HELD_BYTES = 16 * 2**10  # the least that a request counts towards these limits
HELD_BYTES = 64 * 2**20  # of all requests in flight
RESERVED_BYTES = 32 * 2**10  # what each connection may hold even when HELD_BYTES is reached
REPLICA_BYTES = 8 * 2**20  # of the requests in flight to one replica
STALLED_REPLICA_BYTES = 2**19  # the same, while the replica is stalled
ARRIVING_BYTES = 32 * 2**20  # of the responses that replicas have sent in part
UNREAD_BYTES = 32 * 2**20  # of the responses that AMFs have not read yet

BODY_SECONDS = 5  # for a client to send a request's body, or to read a response
HANDSHAKE_SECONDS = 5
CONNECT_SECONDS = 1
ANSWER_SECONDS = 10  # for all the replicas that a request tries
SERVER_SILENCE_SECONDS = 5  # before TCP probes a replica, an AMF or the NRF, and for the probe's response
CLIENT_SILENCE_SECONDS = 60  # the same, on a connection that an AMF has opened
