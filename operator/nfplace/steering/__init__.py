"""Make a core follow the published assignment. Each way of doing so implements `interface.SteeringMethod`."""

from nfplace.api import PlacementPolicy
from nfplace.steering.free5gc import Free5GCSteering
from nfplace.steering.interface import SteeringMethod
from nfplace.steering.open5gs import Open5GSSteering
from nfplace.steering.router.delivery import RouterSteering
from nfplace.steering.webhook import WebhookSteering


def steering_of(policy: PlacementPolicy) -> SteeringMethod | None:
    """Return the way of steering that the policy chooses, if any."""
    if (chosen := policy.spec.steering) is None:
        return None
    if chosen.router:
        return RouterSteering(chosen.router)
    if chosen.open5gs:
        return Open5GSSteering(chosen.open5gs)
    if chosen.free5gc:
        return Free5GCSteering(chosen.free5gc)
    assert chosen.webhook is not None
    return WebhookSteering(chosen.webhook)
