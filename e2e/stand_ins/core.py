"""Stand-ins for the NRF, UDM and PCF, which give every UE the same answers. The AMF runs in this process too."""

import argparse
import signal
import sys
import threading
from urllib.parse import parse_qs, urlsplit

from . import PDU_SESSION_IDS, SBI_PORT, SLICE, amf, control, sbi

SERVICES = {"AMF": ("namf-comm", "v1"), "UDM": ("nudm-sdm", "v2"), "PCF": ("npcf-smpolicycontrol", "v1")}
BIT_RATES = {"uplink": "1 Gbps", "downlink": "1 Gbps"}
QOS = {
    "5qi": 9,
    "priorityLevel": 8,
    "arp": {"priorityLevel": 8, "preemptCap": "NOT_PREEMPT", "preemptVuln": "NOT_PREEMPTABLE"},
}
SUBSCRIPTION = {
    "singleNssai": SLICE,
    "dnnConfigurations": {
        dnn: {
            "pduSessionTypes": {"defaultSessionType": "IPV4", "allowedSessionTypes": ["IPV4"]},
            "sscModes": {"defaultSscMode": "SSC_MODE_1", "allowedSscModes": ["SSC_MODE_1"]},
            "5gQosProfile": QOS,
            "sessionAmbr": BIT_RATES,
        }
        for dnn in PDU_SESSION_IDS
    },
}
ANY_FLOW = {
    "flowDescription": "permit out ip from any to assigned",
    "packFiltId": "1",
    "flowDirection": "BIDIRECTIONAL",
}
POLICY = {
    "sessRules": {"1": {"sessRuleId": "1", "authSessAmbr": BIT_RATES, "authDefQos": QOS}},
    "pccRules": {
        "1": {"pccRuleId": "1", "precedence": 255, "flowInfos": [ANY_FLOW], "refQosData": ["1"], "refTcData": ["1"]}
    },
    "qosDecs": {"1": QOS | {"qosId": "1", "defQosFlowIndication": True, "maxbrUl": "1 Gbps", "maxbrDl": "1 Gbps"}},
    "traffContDecs": {"1": {"tcId": "1", "flowStatus": "ENABLED"}},
}


def profile(function, host):
    name, version = SERVICES[function]
    service = {
        "serviceInstanceId": name,
        "serviceName": name,
        "versions": [{"apiVersionInUri": version, "apiFullVersion": "1.0.0"}],
        "scheme": "http",
        "nfServiceStatus": "REGISTERED",
        "apiPrefix": f"http://{host}:{SBI_PORT}",
        "ipEndPoints": [{"ipv4Address": host, "port": SBI_PORT}],
    }
    identity = amf.ID if function == "AMF" else f"stand-in-{function.lower()}"
    return {"nfInstanceId": identity, "nfType": function, "nfStatus": "REGISTERED", "nfServices": [service]}


def answer(request, host, the_amf):
    url = urlsplit(request.headers[":path"])
    here = f"http://{host}:{SBI_PORT}{url.path}"
    api, _version, *resource = url.path.strip("/").split("/")
    match request.headers[":method"], api, resource:
        case "GET", "nnrf-disc", _:
            (function,) = parse_qs(url.query)["target-nf-type"]
            return sbi.reply(200, {"validityPeriod": 100, "nfInstances": [profile(function, host)]})
        case "PUT", "nnrf-nfm", _:
            return sbi.reply(201, request.json(), location=here)
        case "PATCH", "nnrf-nfm", _:
            return sbi.reply(200, {"heartBeatTimer": 60})
        case "POST", "nnrf-nfm", ["subscriptions"]:
            return sbi.reply(201, request.json() | {"subscriptionId": "1"}, location=f"{here}/1")
        case "GET", "nudm-sdm", [_, "sm-data"]:
            return sbi.reply(200, [SUBSCRIPTION])
        case "POST", "npcf-smpolicycontrol", ["sm-policies"]:
            return sbi.reply(201, POLICY, location=f"{here}/1")
        case "POST", "namf-comm", ["ue-contexts", supi, "n1-n2-messages"]:
            return the_amf.transfer(supi, request)
        case ("DELETE", "nnrf-nfm", _) | ("POST", "npcf-smpolicycontrol", [_, _, "delete"]):
            return sbi.reply(204)
    print("no stand-in for", request.headers[":method"], url.path, flush=True)
    return sbi.reply(404)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--address", required=True)
    parser.add_argument("--discovery", required=True, help="the URL at which the AMF asks for an SMF")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    host = options.address
    the_amf = amf.AMF(f"http://{host}:{SBI_PORT}", options.discovery)
    services = sbi.server((host, SBI_PORT), lambda request: answer(request, host, the_amf))
    threading.Thread(target=services.serve_forever, daemon=True).start()
    procedures = ("establish", "change", "release", "deactivate", "activate", "confirm_release", "failed_connects")
    control.server(host, *(getattr(the_amf, name) for name in procedures)).serve_forever()


if __name__ == "__main__":
    main()
