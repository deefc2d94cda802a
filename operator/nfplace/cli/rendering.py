"""Print the output of `nfplace render`."""

from nfplace.cli.output import OutputFormat, show, show_yaml
from nfplace.planning.meter import OWN_IMAGE
from nfplace.planning.plan import Plan
from nfplace.planning.snapshot import Snapshot
from nfplace.rollout.objects import objects_of
from nfplace.rollout.router_objects import router_objects, table_object
from nfplace.rollout.router_table import addressed, as_text, mapped
from nfplace.rollout.running import Running
from nfplace.rollout.smf_config import smf_config
from nfplace.rollout.step import finished


def show_objects(snapshot: Snapshot, result: Plan, output: OutputFormat) -> None:
    """Print the Kubernetes objects as they will be once the plan has been carried out."""
    made, policy = objects_of(snapshot, Running(), finished(result)), snapshot.bundle.policy
    objects = made.in_order()
    if policy.spec.steering and policy.spec.steering.open5gs:
        objects.append(smf_config(policy, policy.spec.steering.open5gs, made.entries, snapshot.gnbs.tacs))
    if policy.spec.steering and (router := policy.spec.steering.router):
        table = mapped(snapshot, router, {entry.name: entry.gnbs for entry in made.entries}, made.generation).table
        objects.append(table_object(policy, as_text(addressed(table, router, policy.metadata.namespace, ()))))
        objects += router_objects(policy, router, OWN_IMAGE)
    if output in (OutputFormat.JSON, OutputFormat.CSV):
        show({"apiVersion": "v1", "kind": "List", "items": objects}, output, str)
    else:
        show_yaml(objects)
