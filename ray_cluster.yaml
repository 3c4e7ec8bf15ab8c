# A Ray cluster for seedstream on machines of your own, each with Python 3.11 or later and its venv
# module, and rsync. `ray up` gives each a copy of your Ray token, ~/.ray/auth_token, which it makes
# if need be. Ray sends that token unencrypted, so keep the machines on a private network.
#
# Put in your hosts, user and key. Then, from the top of the checkout:
#
#   ray up ray_cluster.yaml
#   ray attach ray_cluster.yaml
#   ~/seedstream-env/bin/seedstream serve --ray-address auto --shards 3 --data-dir ~/state
#
# A follower needs no cluster, and is best kept off this one: see docs/followers.md.
cluster_name: seedstream

provider:
  type: local
  head_ip: head.example.com
  worker_ips: [worker-1.example.com, worker-2.example.com]

auth:
  ssh_user: seedstream
  # It must open all the machines, without a passphrase. The head gets a copy, to start the workers.
  ssh_private_key: ~/.ssh/seedstream

# Shards hold state, so the cluster keeps its size.
min_workers: 2
max_workers: 2

file_mounts:
  ~/seedstream: .
rsync_exclude: ["**/.git", "**/.git/**"]
rsync_filter: [.gitignore]

setup_commands:
  - python3 -m venv ~/seedstream-env
  - ~/seedstream-env/bin/pip install --constraint ~/seedstream/constraints.txt ~/seedstream
  - ~/seedstream-env/bin/seedstream compile
  # The launcher calls `ray` by its bare name.
  - grep -q seedstream-env ~/.bashrc || echo 'export PATH=~/seedstream-env/bin:$PATH' >> ~/.bashrc

head_start_ray_commands:
  - ray stop
  # With a list of hosts, autoscaler v2 counts the head as a worker, and never relaunches one.
  - >-
    ulimit -n 65536; RAY_enable_autoscaler_v2=0 ray start --head --port=6379
    --include-dashboard=false --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
