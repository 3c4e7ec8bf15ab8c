import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from seedstream.api.cli.commands.serve import serve

KUBERNETES = "1.33"


def pod_templates(cluster):
    groups = [cluster["spec"]["headGroupSpec"], *cluster["spec"]["workerGroupSpecs"]]
    return [group["template"] for group in groups]


def test_the_launcher_file_passes_rays_own_validation(root, monkeypatch):
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    # Validation alone: nothing is started or contacted.
    script = (
        "import sys, yaml; from ray.autoscaler._private import util; "
        "util.validate_config(util.prepare_config(yaml.safe_load(sys.stdin)))"
    )
    text = (root / "ray_cluster.yaml").read_text()
    for config, valid in ((text, True), (text + "head_nodes: 2\n", False)):
        done = subprocess.run(
            [sys.executable, "-c", script], input=config, capture_output=True, text=True
        )
        assert (done.returncode == 0) == valid, done.stderr


def test_compose_fits_its_schema_and_mounts_what_exists(root, accepts):
    path = root / "deploy" / "compose.yaml"
    accepts("check-jsonschema", "--builtin-schema", "vendor.compose-spec", path)
    services = yaml.safe_load(path.read_text())["services"].values()
    mounts = [mount.partition(":")[0] for each in services for mount in each.get("volumes", [])]
    assert all((path.parent / mount).exists() for mount in mounts if mount.startswith("."))
    assert all(port.startswith("127.0.0.1:") for each in services for port in each.get("ports", []))


def test_the_dockerfile_is_sound_and_not_root(root, accepts):
    path = root / "deploy" / "Dockerfile"
    accepts("hadolint", path)
    text = path.read_text()
    assert re.findall(r"^USER (\d+)", text, re.M) == ["10001"]
    copied = {
        name for line in re.findall(r"^COPY (\w.*) \S+$", text, re.M) for name in line.split()
    }
    project = tomllib.loads((root / "pyproject.toml").read_text())
    assert copied >= set(project["tool"]["setuptools"]["package-dir"].values())
    let_in = re.findall(r"^!(.*)", path.with_suffix(".dockerignore").read_text(), re.M)
    assert copied == set(let_in) and all((root / name).exists() for name in copied)


def test_the_kubernetes_objects_fit_their_schemas(kuberay):
    cluster = kuberay.pop(("RayCluster", "seedstream"))
    templates = [
        {"apiVersion": "v1", "kind": "PodTemplate", "metadata": {"name": "t"}, "template": template}
        for template in pod_templates(cluster)
    ]
    for each in (*kuberay.values(), *templates):
        kubernetes_validate.validate(each, KUBERNETES, strict=True)
    misspelt = kuberay["Service", "seedstream"] | {"spec": {"port": []}}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(misspelt, KUBERNETES, strict=True)

    # No package ships KubeRay's own schema, ray.io_rayclusters.yaml.
    if path := os.environ.get("SEEDSTREAM_TEST_KUBERAY_CRD"):
        versions = yaml.safe_load(Path(path).read_text())["spec"]["versions"]
        (schema,) = (v["schema"]["openAPIV3Schema"] for v in versions if v["name"] == "v1")
        jsonschema.validate(cluster, closed(schema))


def closed(schema):
    """A schema that also refuses unknown fields, as the API server does."""
    if not isinstance(schema, dict):
        return schema
    inner = {key: closed(value) for key, value in schema.items()}
    is_object = schema.get("type") == "object" and "properties" in schema
    return {"additionalProperties": False} | inner if is_object else inner


def test_the_manifests_agree_with_the_program(root, kuberay):
    cluster = kuberay["RayCluster", "seedstream"]
    compose = yaml.safe_load((root / "deploy" / "compose.yaml").read_text())["services"]
    containers = [template["spec"]["containers"][0] for template in pod_templates(cluster)]
    version = tomllib.loads((root / "pyproject.toml").read_text())["project"]["version"]
    (follower,) = kuberay["Deployment", "seedstream-follower"]["spec"]["template"]["spec"][
        "containers"
    ]
    images = {
        each["image"]
        for each in (compose["seedstream"], compose["follower"], follower, *containers)
    }
    assert images == {f"seedstream:{version}"}
    assert f"\nray=={cluster['spec']['rayVersion']}\n" in (root / "constraints.txt").read_text()

    dockerfile = (root / "deploy" / "Dockerfile").read_text()
    for arguments in (
        compose["seedstream"]["command"][1:],
        compose["follower"]["command"][1:],
        follower["args"][1:],
        json.loads(re.search(r"^CMD (.*)", dockerfile, re.M)[1])[1:],
        shlex.split(containers[0]["args"][0].partition("seedstream serve")[2].replace("\\\n", "")),
        re.search(r"seedstream serve (.*)", (root / "ray_cluster.yaml").read_text())[1].split(),
    ):
        assert serve.make_context("serve", arguments).params["data_dir"].name == "state"
