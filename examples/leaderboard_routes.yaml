# Copy this beside a Leaderboard route file. docs/running.md says where to get the towns.
format: 1
name: Leaderboard routes
description: Every route of the file, among background traffic.
routes:
  - {file: leaderboard1_training.xml, traffic: 30}
