# The data folder. The store needs a block device's locks and syncs: do not put it on NFS.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: seedstream
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 20Gi
