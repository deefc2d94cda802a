{{- define "nfplace.name" -}}
{{- ternary .Release.Name (printf "%s-nfplace" .Release.Name) (contains "nfplace" .Release.Name) | trunc 58 | trimSuffix "-" -}}
{{- end -}}

{{/* For objects outside the release's namespace, where two releases of one name would collide. */}}
{{- define "nfplace.clusterName" -}}
{{ include "nfplace.name" . }}.{{ .Release.Namespace }}
{{- end -}}

{{- define "nfplace.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (include "nfplace.name" .) }}
{{- end -}}

{{- define "nfplace.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | toString | default .Chart.AppVersion }}
{{- end -}}

{{- define "nfplace.selector" -}}
app.kubernetes.io/name: nfplace
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "nfplace.labels" -}}
{{ include "nfplace.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end -}}

{{- define "nfplace.metadata" -}}
name: {{ include "nfplace.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "nfplace.labels" . | nindent 2 }}
{{- end -}}
