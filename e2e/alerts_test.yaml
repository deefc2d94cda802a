# For `promtool test rules`: each alert fires when it should, and not before.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'nfplace_leader{pod="a"}', values: 1x9 0x20}
      - {series: 'nfplace_leader{pod="b"}', values: 0x30}
      - {series: 'nfplace_unserved_gnbs{policy_namespace="ran", policy="upf", required="true"}', values: 0x4 3x25}
      - {series: 'nfplace_unserved_gnbs{policy_namespace="ran", policy="calm", required="false"}', values: 9x30}
      - series: nfplace_condition{policy_namespace="ran", policy="upf", type="LoadFresh", status="False", reason="NoData"}
        values: 1x30
      - series: nfplace_condition{policy_namespace="ran", policy="upf", type="Ready", status="False", reason="PoolConflict"}
        values: 1x30
      - series: nfplace_condition{policy_namespace="ran", policy="calm", type="Ready", status="False", reason="Recommend"}
        values: 1x30
      # A pool that keeps failing alternates between backing off and trying again.
      - series: nfplace_condition{policy_namespace="ran", policy="upf", type="Progressing", status="False", reason="BackingOff"}
        values: 1 1 stale _x4 1 1 1 stale _x4 1x10
      - {series: 'nfplace_errors_total{policy_namespace="ran", policy="upf", kind="api"}', values: 0+4x30}
      - {series: 'nfplace_errors_total{policy_namespace="ran", policy="calm", kind="api"}', values: 0 1x29}
    alert_rule_test:
      - {eval_time: 14m, alertname: NfplaceNoLeader}
      - eval_time: 16m
        alertname: NfplaceNoLeader
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No nfplace process is acting. The replicas run on, but no longer follow the load.
      - {eval_time: 6m, alertname: NfplaceDemandNotMet}
      - eval_time: 8m
        alertname: NfplaceDemandNotMet
        exp_alerts:
          - exp_labels: {severity: critical, policy_namespace: ran, policy: upf}
            exp_annotations: {summary: ran/upf leaves 3 required gNBs unserved.}
      - {eval_time: 9m, alertname: NfplaceLoadUnknown}
      - eval_time: 11m
        alertname: NfplaceLoadUnknown
        exp_alerts:
          - exp_labels: &warning {severity: warning, policy_namespace: ran, policy: upf}
            exp_annotations: {summary: ran/upf does not know the load of every gNB.}
      - {eval_time: 14m, alertname: NfplacePolicyNotReady}
      - eval_time: 16m
        alertname: NfplacePolicyNotReady
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: ran/upf cannot carry out its plan.}
      - {eval_time: 14m, alertname: NfplaceRolloutHeldUp}
      - eval_time: 16m
        alertname: NfplaceRolloutHeldUp
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: ran/upf cannot start or replace replicas.}
      - {eval_time: 9m, alertname: NfplaceRoundsFailing}
      - eval_time: 12m
        alertname: NfplaceRoundsFailing
        exp_alerts:
          - exp_labels: *warning
            exp_annotations: {summary: The rounds of ran/upf keep failing.}
