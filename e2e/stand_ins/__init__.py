"""Stand-ins for the parts of a 5G network around a real SMF. None is a network function: each knows only the
messages of IPv4 PDU sessions. They run as pods, from the operator's image, with this package in a ConfigMap.

    gnb.py (and phone.py) -> amf.py -> nfplace's router -> the real SMF -> core.py (NRF, UDM, PCF)
       '------ GTP-U ------> upf.py <------- PFCP --------------'
"""

PLMN = {"mcc": "001", "mnc": "01"}
SLICE = {"sst": 1, "sd": "010203"}
DNN, IMS = "internet", "ims"
PDU_SESSION_IDS = {DNN: 1, IMS: 2}
GNB_ID_BITS = 22
SBI_PORT = 8000
CONTROL_PORT = 8080
