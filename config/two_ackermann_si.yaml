# Two steered model cars swap ends, and find a pillar in the way.
format: 1
agents:
  - name: car0
    model: ackermann
    box: &body {length: 0.5, width: 0.3, offset: 0.15}
    start: [-3.0, 0.0, 0.0]
    goal: [3.0, 0.0, 0.0]
    limits: &steered {max_speed: 0.6, min_turning_radius: 0.7}
  - name: car1
    model: ackermann
    box: *body
    start: [3.0, 0.0, 3.1416]
    goal: [-3.0, 0.0, 3.1416]
    limits: *steered
obstacles:
  - {shape: circle, center: [0.0, 0.1], radius: 0.4, hidden: true}
