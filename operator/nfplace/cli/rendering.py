"""Print the output of `nfplace render`."""

from nfplace.cli.output import OutputFormat, show, show_yaml
from nfplace.planning.plan import Plan
from nfplace.planning.snapshot import Snapshot
from nfplace.rollout.objects import objects_of
from nfplace.rollout.running import Running
from nfplace.rollout.step import finished
from nfplace.steering import steering_of


def show_objects(snapshot: Snapshot, result: Plan, output: OutputFormat) -> None:
    """Print the Kubernetes objects as they will be once the plan has been carried out."""
    made, steering = objects_of(snapshot, Running(), finished(result)), steering_of(snapshot.bundle.policy)
    objects = made.in_order() + (steering.render(snapshot, made) if steering else [])
    if output in (OutputFormat.JSON, OutputFormat.CSV):
        show({"apiVersion": "v1", "kind": "List", "items": objects}, output, str)
    else:
        show_yaml(objects)
