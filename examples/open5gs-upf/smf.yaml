# In place of your core's SMF. Its pod waits until nfplace has written the ConfigMap.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: open5gs-smf
spec:
  strategy: {type: Recreate}  # two pods must not share the N4 address
  selector:
    matchLabels: {app: open5gs-smf}
  template:
    metadata:
      labels: {app: open5gs-smf}
      annotations:
        k8s.v1.cni.cncf.io/networks: |
          [{"name": "n4", "interface": "n4", "ips": ["10.10.4.2/24"]}]
    spec:
      containers:
        - name: smf
          image: gradiant/open5gs:2.8.0
          command: [open5gs-smfd, -c, /etc/smf/smf.yaml]
          ports:
            - {name: metrics, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /, port: metrics}
          volumeMounts:
            - {name: config, mountPath: /etc/smf}
      volumes:
        - name: config
          configMap: {name: open5gs.open5gs-smf}
