import subprocess
import sys

WITHOUT_CARLA = """
import sys
sys.modules["carla"] = None
import mmdopt_carla
assert "jax" not in sys.modules
assert isinstance(mmdopt_carla.load_config(), mmdopt_carla.Config)
from mmdopt_carla import MMDOptAgent
"""


def test_without_carla_only_the_agent_is_missing_and_says_what_to_install():
    run = subprocess.run([sys.executable, "-c", WITHOUT_CARLA], capture_output=True, text=True)
    assert "MMDOptAgent needs CARLA's client: `pip install carla`" in run.stderr.splitlines()[-1]
