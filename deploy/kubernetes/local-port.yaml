# A patch for a serial port on the node. In the plant file, write /host/dev/serial/by-id/...
apiVersion: apps/v1
kind: Deployment
metadata:
  name: opcbridge
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: opcbridge
  template:
    spec:
      nodeSelector:
        kubernetes.io/hostname: cabinet1
      securityContext:
        supplementalGroups: [20]   # the group that owns the port on the node
      containers:
        - name: opcbridge
          # Kubernetes has no other way to allow a device, short of a device plugin. The user is
          # still not root.
          securityContext:
            privileged: true
            allowPrivilegeEscalation: true
          volumeMounts:
            - {name: dev, mountPath: /host/dev, readOnly: true}
      volumes:
        - name: dev
          hostPath: {path: /dev, type: Directory}
