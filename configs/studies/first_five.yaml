format: 1
name: The first five scenarios
description: The default scenario and the paper's four settings, in closed loop.
scenarios: [cut_in, parked_cars, unlikely_cut_in, likely_cut_in, lane_change]
seeds: 20
