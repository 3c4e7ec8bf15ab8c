apiVersion: 1
providers:
  - name: seedstream
    type: file
    options:
      path: /etc/dashboards
