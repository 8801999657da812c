# Copy this beside a Leaderboard route file, and set MMDOPT_MAPS to the towns' .xodr files.
format: 1
name: Leaderboard routes
description: Every route of the file, among background traffic.
routes:
  - {file: leaderboard1_training.xml, traffic: 30}
