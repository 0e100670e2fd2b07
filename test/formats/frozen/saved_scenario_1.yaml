format: 1
bounds:
  min: [-20.0, -20.0, 0.0]
  max: [20.0, 20.0, 3.0]
agents:
- name: car
  model: car
  start: [0.0, 0.0, 0.0]
  goal: [2.0, 0.0]
  radius: 0.2
  limits: {min_speed: 0.0, max_turn_rate: 1.5}
- name: van
  model: ackermann
  start: [0.0, 4.0, 0.0]
  goal: [1.0, 4.0, 0.0]
  box: {length: 3.0, width: 2.0, offset: 0.5}
  limits: {min_turning_radius: 3.0}
- name: cart
  model: accel_car
  start: [0.0, -2.0]
  goal: [1.0, -2.0, 0.0]
  radius: 0.3
  limits: {max_turn_accel: 1.0}
- name: puck
  model: double_integrator
  start: [-3.0, 0.0, 0.0, 0.0]
  goal: [-3.0, 1.0]
  radius: 0.15
- name: base
  model: isotropic
  start: [-5.0, 0.0]
  goal: [-5.0, 0.0]
  radius: 0.25
  limits:
    slow_zones:
    - center: [-5.0, 2.0]
      radius: 0.5
      factor: 0.3
      ramp: 0.2
- name: quad
  model: quadcopter
  start: [0.0, -4.0, 1.0]
  goal: [0.0, -4.0, 2.0]
  radius: 0.25
  limits: {gravity: 9.81, min_thrust: 2.0, max_thrust: 16.0, max_angular_accel: 20.0, max_tilt: 0.6, max_speed: 3.0}
obstacles:
- shape: circle
  center: [1.0, 1.0]
  radius: 0.3
  hidden: true
  name: post
- shape: sphere
  center: [5.0, 5.0, 2.0]
  radius: 0.3
  velocity: [0.1, 0.0, 0.0]
- shape: box
  center: [6.0, 0.0]
  size: [1.0, 0.2]
  yaw: 0.5
- shape: box
  center: [6.0, -3.0, 1.0]
  size: [1.0, 1.0, 0.5]
- shape: polygon
  points:
  - [-8.0, 2.0]
  - [-7.0, 2.0]
  - [-7.0, 3.0]
map:
  resolution: 10.0
  origin: [-20.0, -15.0, 0.0]
  size: [4, 3]
  cells: eJwTaAAAAKIAkQ==
