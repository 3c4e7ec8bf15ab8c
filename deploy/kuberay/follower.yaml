# A follower, which answers queries while the head restarts. It runs a private Ray, so nothing that
# befalls the cluster reaches it. Give clients both http://seedstream:8642 and
# http://seedstream-follower:8642. Delete this file to go without.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: seedstream-follower
spec:
  # A data folder serves one process. For more followers, copy this file under other names.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: seedstream-follower
  template:
    metadata:
      labels: *labels
    spec:
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {ray.io/cluster: seedstream, ray.io/node-type: head}
      containers:
        - name: follower
          image: seedstream:0.1.0
          args:
            - serve
            - --follow=http://seedstream:8642
            - --follow-token-file=/secrets/read-token
            - --host=0.0.0.0
            - --data-dir=/data/state
            - --read-token-file=/secrets/read-token
            - --write-token-file=/secrets/write-token
          ports:
            - {name: http, containerPort: 8642}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          # It holds the whole network, so it needs the memory of all the cluster's shards.
          resources:
            requests: {cpu: "2", memory: 6Gi}
            limits: {cpu: "2", memory: 6Gi}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tokens, mountPath: /secrets, readOnly: true}
            - {name: shared-memory, mountPath: /dev/shm}
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: seedstream-follower
        - name: tokens
          secret:
            secretName: seedstream-tokens
        - name: shared-memory
          emptyDir: {medium: Memory}
---
apiVersion: v1
kind: Service
metadata:
  name: seedstream-follower
spec:
  selector:
    app.kubernetes.io/name: seedstream-follower
  ports:
    - {name: http, port: 8642, targetPort: http}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: seedstream-follower
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 40Gi
