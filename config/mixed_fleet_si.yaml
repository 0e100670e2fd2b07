# Two cars, a holonomic base and a low quadcopter cross one another, in SI units.
format: 1
bounds: {min: [-3, -3, 0.3], max: [3, 3, 2]}
agents:
  - {name: car0, model: car, radius: 0.2, start: [-2.0, 0.0, 0.0], goal: [2.0, 0.0, 0.0], limits: {max_speed: 0.5, max_turn_rate: 1.5}}
  - {name: car1, model: car, radius: 0.3, start: [2.0, 0.0, 3.1416], goal: [-2.0, 0.0, 3.1416], limits: {max_speed: 0.4, max_turn_rate: 1.0}}
  - {name: base, model: isotropic, radius: 0.25, start: [0.0, -2.0], goal: [0.0, 2.0], limits: {max_speed: 0.4}}
  - name: quad
    model: quadcopter
    radius: 0.2
    downwash: 0.4
    start: [0.0, 2.0, 0.4]
    goal: [0.0, -2.0, 0.4]
    limits: {gravity: 9.81, min_thrust: 6.0, max_thrust: 14.0, max_angular_accel: 8.0, max_tilt: 0.3, max_speed: 1.5}
obstacles:
  - {shape: circle, center: [0.8, 0.8], radius: 0.3}
  - {shape: circle, center: [-0.8, -0.7], radius: 0.3}
