format: 1
bounds: {min: [-20, -20, 0], max: [20, 20, 3]}
map: map_1.yaml
agents:
  - {name: car, model: car, radius: 0.2, start: [0, 0, 0], goal: [2, 0], limits: {max_speed: 1, min_speed: 0, max_turn_rate: 1.5}}
  - {name: van, model: ackermann, box: {length: 3, width: 2, offset: 0.5}, start: [0, 4, 0], goal: [1, 4, 0], limits: {min_turning_radius: 3}}
  - {name: cart, model: accel_car, radius: 0.3, start: [0, -2], goal: [1, -2, 0], limits: {max_accel: 1, max_turn_accel: 1}}
  - {name: puck, model: double_integrator, radius: 0.15, start: [-3, 0, 0, 0], goal: [-3, 1]}
  - name: base
    model: isotropic
    radius: 0.25
    start: [-5, 0]
    goal: [-5, 0]
    limits: {slow_zones: [{center: [-5, 2], radius: 0.5, factor: 0.3, ramp: 0.2}]}
  - name: quad
    model: quadcopter
    radius: 0.25
    start: [0, -4, 1]
    goal: [0, -4, 2]
    limits: {gravity: 9.81, min_thrust: 2, max_thrust: 16, max_angular_accel: 20, max_tilt: 0.6, max_speed: 3}
obstacles:
  - {shape: circle, center: [1, 1], radius: 0.3, hidden: true, name: post}
  - {shape: sphere, center: [5, 5, 2], radius: 0.3, velocity: [0.1, 0, 0]}
  - {shape: box, center: [6, 0], size: [1, 0.2], yaw: 0.5}
  - {shape: box, center: [6, -3, 1], size: [1, 1, 0.5]}
  - {shape: polygon, points: [[-8, 2], [-7, 2], [-7, 3]]}
