"""Hindsight bounds, audits and simulations: all that needs no running service.

```python
from policy_core.offline import audit_log, write_html

audit = audit_log("flight.jsonl", details=True)  # or audit_log(session.export_log())
print(audit.reward, audit.hindsight_lp, audit.regret_percent)
write_html(audit, "report.html")
```
"""

from typing import TYPE_CHECKING

from policy_core.lazy import lazy_exports

if TYPE_CHECKING:
    from policy_core.offline.audit.audits import audit_log, compare_policies
    from policy_core.offline.audit.findings import Audit
    from policy_core.offline.audit.forecasting import forecast_from_logs
    from policy_core.offline.audit.given_requests import audit_requests
    from policy_core.offline.backtest.backtests import backtest_export
    from policy_core.offline.readers import ReadOptions, load_problem
    from policy_core.offline.report.page import write_html

__all__ = [
    "Audit",
    "ReadOptions",
    "audit_log",
    "audit_requests",
    "backtest_export",
    "compare_policies",
    "forecast_from_logs",
    "load_problem",
    "write_html",
]

# Loaded on first use, so that nobody pays for the solver or for matplotlib without needing it.
_MODULES = {
    "Audit": "audit.findings",
    "ReadOptions": "readers",
    "audit_log": "audit.audits",
    "audit_requests": "audit.given_requests",
    "backtest_export": "backtest.backtests",
    "compare_policies": "audit.audits",
    "forecast_from_logs": "audit.forecasting",
    "load_problem": "readers",
    "write_html": "report.page",
}
__getattr__ = lazy_exports(__name__, _MODULES)
