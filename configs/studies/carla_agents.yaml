format: 1
name: Beside CARLA's own agents
description: >-
  Every built-in scenario. All three get the same route. BasicAgent gets the scenario's target speed;
  BehaviorAgent picks its own from the speed limit. They need CARLA's PythonAPI/carla folder on PYTHONPATH.
scenarios: all
seeds: 10
variants:
  mmdopt: {}
  basic_agent:
    agent: agents.navigation.basic_agent:BasicAgent
  behavior_agent:
    agent: agents.navigation.behavior_agent:BehaviorAgent
    agent_args: {behavior: normal}
