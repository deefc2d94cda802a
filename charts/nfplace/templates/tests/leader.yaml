apiVersion: v1
kind: Pod
metadata:
  name: {{ include "nfplace.name" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels:
    app.kubernetes.io/name: nfplace-test
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  {{- include "nfplace.pod" . | nindent 2 }}
  containers:
    - name: test
      {{- include "nfplace.container" . | nindent 6 }}
      resources:
        requests: {cpu: 10m, memory: 32Mi}
        limits: {memory: 64Mi}
      command:
        - python
        - -c
        - |
          import sys, time, urllib.request
          for _ in range(60):  # the Service picks a pod at random, and only one leads
              try:
                  if b"\nnfplace_leader 1.0" in urllib.request.urlopen(sys.argv[1], timeout=5).read():
                      print("an nfplace process is Ready and holds the lease")
                      break
              except OSError as error:
                  print(error)
              time.sleep(1)
          else:
              sys.exit("no nfplace process holds the lease")
        - http://{{ include "nfplace.name" . }}:8080/metrics
