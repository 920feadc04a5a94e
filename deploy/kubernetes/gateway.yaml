apiVersion: apps/v1
kind: Deployment
metadata:
  name: opcbridge
spec:
  # A line has one master: never two pods, not even during an update.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app.kubernetes.io/name: opcbridge
  template:
    metadata:
      labels:
        app.kubernetes.io/name: opcbridge
    spec:
      # Longer than the longest sequence: a stop lets a running one finish.
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        # Otherwise each start would open the private key and the password hashes to the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: opcbridge
          image: opcbridge
          args: [run, plant.yaml, --log-format, json]
          ports:
            - {name: opcua, containerPort: 4840}
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            # No CPU limit: a throttled gateway misses its poll times.
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: plant, mountPath: /etc/opcbridge, readOnly: true}
            - {name: state, mountPath: /var/lib/opcbridge}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: plant
          configMap: {name: opcbridge}
        - name: state
          persistentVolumeClaim: {claimName: opcbridge}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: opcbridge
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 2Gi
---
apiVersion: v1
kind: Service
metadata:
  name: opcbridge
spec:
  type: LoadBalancer
  # Keeps the clients' addresses, by which log-ins are throttled and triggers are held.
  externalTrafficPolicy: Local
  selector:
    app.kubernetes.io/name: opcbridge
  ports:
    - {name: opcua, port: 4840, targetPort: opcua}
