<routes>
  <route id="7" town="Town01">
    <waypoint x="10" y="2" z="0" yaw="0"/>
    <waypoint x="90" y="2" z="0" yaw="0"/>
  </route>
</routes>
