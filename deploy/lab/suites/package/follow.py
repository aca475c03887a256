"""Use Gavel from Python's stock gRPC library and code generated from the shipped .proto files.

    follow.py GENERATED_CODE CONTEXT HOST:PORT

Prints the manager, then every event until a failover has finished.
"""

import importlib
import sys
from pathlib import Path

sys.path.insert(0, sys.argv[1])
grpc, api, stubs, model = map(
    importlib.import_module,
    ["grpc", "gavel.v1.gavel_pb2", "gavel.v1.gavel_pb2_grpc", "gavel.v1.status_pb2"],
)

pems = [Path(sys.argv[2], name).read_bytes() for name in ("ca.crt", "tls.key", "tls.crt")]
with grpc.secure_channel(sys.argv[3], grpc.ssl_channel_credentials(*pems)) as channel:
    gavel = stubs.GavelStub(channel)
    status = gavel.GetStatus(api.GetStatusRequest(), timeout=30)
    print("manager", status.manager, flush=True)
    for event in gavel.Watch(api.WatchRequest(after_revision=status.revision), timeout=120):
        print(model.EventKind.Name(event.kind), event.text, flush=True)
        if event.kind == model.EVENT_KIND_FAILOVER_FINISHED:
            break
