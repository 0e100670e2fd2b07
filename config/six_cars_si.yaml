# Six indoor robots cross a circle; the three obstacles are discovered on the way.
# The limits are those of a small differential-drive base, so physics engines can run it.
format: 1
agents:
  - {name: car0, model: car, radius: 0.2, start: [2.0, 0.0, 3.1416], goal: [-2.0, 0.0, 3.1416], limits: &base {max_speed: 0.5, max_turn_rate: 1.5}}
  - {name: car1, model: car, radius: 0.2, start: [1.0, 1.7321, -2.0944], goal: [-1.0, -1.7321, -2.0944], limits: *base}
  - {name: car2, model: car, radius: 0.2, start: [-1.0, 1.7321, -1.0472], goal: [1.0, -1.7321, -1.0472], limits: *base}
  - {name: car3, model: car, radius: 0.2, start: [-2.0, 0.0, 0.0], goal: [2.0, 0.0, 0.0], limits: *base}
  - {name: car4, model: car, radius: 0.2, start: [-1.0, -1.7321, 1.0472], goal: [1.0, 1.7321, 1.0472], limits: *base}
  - {name: car5, model: car, radius: 0.2, start: [1.0, -1.7321, 2.0944], goal: [-1.0, 1.7321, 2.0944], limits: *base}
obstacles:
  - {shape: circle, center: [0.9, 0.15], radius: 0.3, hidden: true}
  - {shape: circle, center: [-0.6, 0.75], radius: 0.3, hidden: true}
  - {shape: circle, center: [-0.3, -0.9], radius: 0.3, hidden: true}
