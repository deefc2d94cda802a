groups:
  - name: nfplace
    rules:
      - alert: NfplaceNoLeader
        expr: absent(nfplace_leader == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No nfplace process is acting. The replicas run on, but no longer follow the load.
      - alert: NfplaceDemandNotMet
        expr: max by (policy_namespace, policy) (nfplace_unserved_gnbs{required="true"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.policy_namespace }}/{{ $labels.policy }} leaves {{ $value }} required gNBs unserved."
      - alert: NfplaceLoadUnknown
        expr: max by (policy_namespace, policy) (nfplace_condition{type="LoadFresh", status="False"})
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.policy_namespace }}/{{ $labels.policy }} does not know the load of every gNB."
      - alert: NfplacePolicyNotReady
        expr: max by (policy_namespace, policy) (nfplace_condition{type="Ready", status="False", reason!="Recommend"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.policy_namespace }}/{{ $labels.policy }} cannot carry out its plan."
      - alert: NfplaceRolloutHeldUp
        expr: max by (policy_namespace, policy) (max_over_time(nfplace_condition{reason=~"BackingOff|ReplacementStuck"}[7m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.policy_namespace }}/{{ $labels.policy }} cannot start or replace replicas."
      - alert: NfplaceRoundsFailing
        expr: sum by (policy_namespace, policy) (increase(nfplace_errors_total{kind=~"api|internal|search"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The rounds of {{ $labels.policy_namespace }}/{{ $labels.policy }} keep failing."
