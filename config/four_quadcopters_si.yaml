# Four 0.4 m quadcopters share a gap between pillars, and find a balloon in it.
# Earth's gravity, one-way thrust, a floor and a ceiling: physics engines can run it.
format: 1
bounds: {min: [-5, -3, 0.4], max: [5, 3, 2.4]}
agents:
  - name: quad0
    model: quadcopter
    radius: 0.2
    downwash: 0.4
    start: [-4.0, -0.8, 1.0]
    goal: [4.0, 0.8, 1.0]
    limits: &indoor
      gravity: 9.81
      min_thrust: 6.0
      max_thrust: 14.0
      max_angular_accel: 8.0
      max_tilt: 0.3
      max_speed: 1.5
  - {name: quad1, model: quadcopter, radius: 0.2, downwash: 0.4, start: [-4.0, 0.8, 1.0], goal: [4.0, -0.8, 1.0], limits: *indoor}
  - {name: quad2, model: quadcopter, radius: 0.2, downwash: 0.4, start: [4.0, -0.8, 1.0], goal: [-4.0, 0.8, 1.0], limits: *indoor}
  - {name: quad3, model: quadcopter, radius: 0.2, downwash: 0.4, start: [4.0, 0.8, 1.0], goal: [-4.0, -0.8, 1.0], limits: *indoor}
obstacles:
  - {shape: circle, center: [0, 1.15], radius: 0.6}
  - {shape: circle, center: [0, -1.15], radius: 0.6}
  - {shape: circle, center: [0, 2.3], radius: 0.6}
  - {shape: circle, center: [0, -2.3], radius: 0.6}
  - {shape: sphere, center: [0, 0, 1.0], radius: 0.3, hidden: true}
