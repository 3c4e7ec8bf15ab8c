# seedstream on a Ray cluster of a head and two workers. It needs KubeRay 1.7, the image where the
# nodes can pull it, and a Kafka at kafka:9092 with the topic `events`. Nothing here makes that
# Kafka: change --kafka and --topic below, or drop both to send events by HTTP. Then:
#
#   kubectl create secret generic seedstream-tokens --from-file=read-token --from-file=write-token
#   kubectl apply --filename deploy/kuberay
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: seedstream
  annotations:
    # The containers below run the `ray start` that KubeRay makes, so that the head can go on to serve.
    ray.io/overwrite-container-cmd: "true"
spec:
  # The version in the image, which constraints.txt pins.
  rayVersion: 2.61.0
  # KubeRay makes Ray's token, in a Secret with the cluster's name, and gives it to every pod.
  authOptions:
    mode: token
  headGroupSpec:
    rayStartParams:
      include-dashboard: "false"
    template:
      metadata:
        labels:
          app.kubernetes.io/name: seedstream
      spec:
        terminationGracePeriodSeconds: 60
        automountServiceAccountToken: false
        securityContext: &pod-security
          runAsNonRoot: true
          runAsUser: 10001
          runAsGroup: 10001
          fsGroup: 10001
          seccompProfile:
            type: RuntimeDefault
        containers:
          # The coordinator is a child of Ray and writes the data folder, so Ray and the service
          # share one container.
          - name: head
            image: seedstream:0.1.0
            command: [bash, -c]
            args:
              - |
                bash -c "$KUBERAY_GEN_RAY_START_CMD" &
                # Shards are placed once, so give the workers two minutes to join.
                joined="import ray; ray.init('auto'); assert sum(n['Alive'] for n in ray.nodes()) > 2"
                until [ "$SECONDS" -gt 120 ] || python -c "$joined" 2>/dev/null; do sleep 2; done
                exec seedstream serve --ray-address=auto --shards=3 --host=0.0.0.0 \
                  --data-dir=/data/state --kafka=kafka:9092 --topic=events \
                  --read-token-file=/secrets/read-token --write-token-file=/secrets/write-token
            ports:
              - {name: gcs, containerPort: 6379}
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
            resources: &resources
              requests: {cpu: "2", memory: 6Gi}
              limits: {cpu: "2", memory: 6Gi}
            securityContext: &container-security
              allowPrivilegeEscalation: false
              capabilities:
                drop: [ALL]
            volumeMounts:
              - {name: data, mountPath: /data}
              - {name: tokens, mountPath: /secrets, readOnly: true}
        volumes:
          - name: data
            persistentVolumeClaim:
              claimName: seedstream
          - name: tokens
            secret:
              secretName: seedstream-tokens
  workerGroupSpecs:
    - groupName: shards
      replicas: 2
      minReplicas: 2
      maxReplicas: 2
      rayStartParams:
        node-manager-port: "8077"
      template:
        metadata:
          labels:
            app.kubernetes.io/name: seedstream
        spec:
          automountServiceAccountToken: false
          securityContext: *pod-security
          containers:
            - name: worker
              image: seedstream:0.1.0
              command: [bash, -c]
              args: ['eval "exec $KUBERAY_GEN_RAY_START_CMD"']
              ports:
                - {name: raylet, containerPort: 8077}
              # KubeRay's own probes ask Ray's dashboard agent, which the image does not hold.
              livenessProbe:
                tcpSocket: {port: raylet}
                initialDelaySeconds: 30
                periodSeconds: 10
                failureThreshold: 6
              readinessProbe:
                tcpSocket: {port: raylet}
                periodSeconds: 5
              resources: *resources
              securityContext: *container-security
