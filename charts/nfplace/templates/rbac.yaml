{{- if .Values.rbac.create }}
{{- $lease := printf "%s-lease" (include "nfplace.name" .) }}
{{ include "nfplace.role" (dict "root" . "name" $lease "namespace" .Release.Namespace "rules" (include "nfplace.leaseRules" .)) }}
{{- range .Values.namespaces | default (list "") }}
---
{{ include "nfplace.role" (dict "root" $ "name" (include "nfplace.clusterName" $) "namespace" . "rules" (include "nfplace.rules" $)) }}
{{- end }}
{{- end }}
