"""What programs import: today's names, and those of earlier releases."""

import pickle
import subprocess
import sys
from importlib import import_module

import pytest

from policy_core.kernels.cache import sources_of
from policy_core.moved import MOVED

RELEASED = {
    "policy_core.amounts": "Number",
    "policy_core.bookings": "History",
    "policy_core.checkpoint": "StaleCheckpointError",
    "policy_core.errors": "AllotterError InputError StateError UnknownDecisionError",
    "policy_core.eventlog": "EVENT_DECODER",
    "policy_core.events": "Cancel Close Confirm Decision Event Expire Extend Patch Quote Request",
    "policy_core.instance": "Instance",
    "policy_core.network": "Catalog Network REJECT",
    "policy_core.offline.audits": "audit_log compare_policies",
    "policy_core.offline.findings": "Audit Exact PolicyScore TypeFinding",
    "policy_core.offline.forecasting": "forecast_from_logs",
    "policy_core.offline.readers.options": "ReadOptions",
    "policy_core.offline.readers.problems": "ProblemFile",
    "policy_core.offline.simulation": "Result Simulation simulate",
    "policy_core.offline.stages": "Report Stages",
    "policy_core.policies.adaptive": "Adaptive",
    "policy_core.policies.base": "DECIDE QUOTE Policy as_shares",
    "policy_core.problem": "Action Changes Forecast Horizon PolicyChoice Problem RequestType",
    "policy_core.replays": "Replay replay",
    "policy_core.session": "Session",
    "policy_core.views": "StateView",
    "service.client": "AsyncClient Client ConflictError NoAnswerError ServiceError",
    "service.client.clients": "AsyncClient Client",
    "service.client.errors": "InvalidRequestError ServiceError",
    "service.documents": "Health ListedSession Overview SessionInfo SessionPage SessionState",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_name_is_the_same_object_at_its_old_path(module):
    for name in RELEASED[module].split():
        found = getattr(import_module(module), name)
        if isinstance(found, type):
            assert found is getattr(import_module(found.__module__), name)


def test_every_old_path_leads_to_its_modules_names():
    for old, homes in MOVED.items():
        home = import_module(homes.split()[0])
        names = [name for name in vars(home) if not name.startswith("_")]
        assert names
        assert all(getattr(import_module(old), name) is getattr(home, name) for name in names)


def test_a_pickle_that_names_an_old_path_loads():
    from allotter import InputError

    assert pickle.loads(b"cpolicy_core.errors\nInputError\n.") is InputError


def test_an_application_with_its_own_service_package_can_use_allotter(tmp_path):
    (tmp_path / "service").mkdir()
    (tmp_path / "service" / "__init__.py").write_text("OWNER = 'the application'")
    program = """
import importlib.util, sys
from allotter import Client
Client("http://127.0.0.1:1").close()
assert "numba" not in sys.modules and "service" not in sys.modules
from allotter import Problem, Session, replay
import service
assert importlib.util.find_spec("service.client") is None
print(service.OWNER)
"""
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "the application\n", done.stderr


def test_the_kernel_caches_key_covers_what_is_compiled_in():
    covered = {path.name for path in sources_of("policy_core.policies.adaptive.typed.upkeep")}
    assert covered >= {
        "reasons.py",
        "limits.py",
        "amounts.py",
        "lanes.py",
        "fitting.py",
        "blocks.py",
    }
    assert covered.isdisjoint({"calls.py", "fcfs.py"})
    by_day = {path.name for path in sources_of("policy_core.policies.adaptive.calendar.scenarios")}
    assert by_day & {"tuning.py", "policy.py", "planning.py"} == {"tuning.py"}
