"""What can be checked without Docker or AWS. The template's syntax is cfn-lint's job."""

from pathlib import Path

import pytest
import yaml
from cfnlint.decode import cfn_yaml
from distributed.cli import dask_scheduler, dask_worker

ROOT = Path(__file__).parents[2]
RESOURCES = cfn_yaml.load(ROOT / "infra/cloudformation.yaml")["Resources"]
SERVICES = yaml.safe_load((ROOT / "infra/compose.yaml").read_text())["services"]


def of_type(kind):
    return [resource["Properties"] for resource in RESOURCES.values() if resource["Type"] == kind]


def commands(*start):
    found = [task["ContainerDefinitions"][0]["Command"] for task in of_type("AWS::ECS::TaskDefinition")]
    found += [service.get("command", []) for service in SERVICES.values()]
    words = ([word["Fn::Sub"] if isinstance(word, dict) else word for word in command] for command in found)
    matching = [command[len(start) :] for command in words if tuple(command[: len(start)]) == start]
    assert len(matching) == 2
    return matching


def test_the_workers_serve_the_pool_that_the_deployments_use():
    deployments = yaml.safe_load((ROOT / "deploy/prefect.yaml").read_text())["deployments"]
    served = {command[command.index("--pool") + 1] for command in commands("prefect", "worker", "start")}
    assert served == {deployment["work_pool"]["name"] for deployment in deployments}


@pytest.mark.parametrize(("name", "program"), [("scheduler", dask_scheduler), ("worker", dask_worker)])
def test_dask_accepts_its_options(name, program):
    for command in commands("dask", name):
        assert program.main.make_context(name, command).params["dashboard"] is False


def test_nothing_is_open_to_the_world():
    assert all(port.startswith("127.0.0.1:") for each in SERVICES.values() for port in each.get("ports", ()))
    (bucket,) = of_type("AWS::S3::Bucket")
    assert list(bucket["PublicAccessBlockConfiguration"].values()) == [True] * 4
    assert all("CidrIp" not in rule for rule in of_type("AWS::EC2::SecurityGroupIngress"))


def test_workers_write_only_products_and_cannot_destroy_a_version():
    statements = RESOURCES["WorkerRole"]["Properties"]["Policies"][0]["PolicyDocument"]["Statement"]
    (writing,) = (statement for statement in statements if "Put" in str(statement))
    assert writing["Resource"]["Fn::Sub"].endswith("/products/*")
    assert "Version" not in str(statements) and "s3:*" not in str(statements)
