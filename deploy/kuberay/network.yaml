apiVersion: v1
kind: Service
metadata:
  name: seedstream
spec:
  selector:
    ray.io/cluster: seedstream
    ray.io/node-type: head
  ports:
    - {name: http, port: 8642, targetPort: http}
---
# Ray's token lets its bearer run any code and travels unencrypted, so only the cluster's own pods
# may reach Ray's ports.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: seedstream
spec:
  podSelector:
    matchLabels:
      ray.io/cluster: seedstream
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              ray.io/cluster: seedstream
    - ports:
        - {port: 8642, protocol: TCP}
