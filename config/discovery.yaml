# Six cars cross a hall, and discover its four pillars one after another.
format: 1
agents:
  - {name: car0, model: car, radius: 0.2, start: [-5.0, 3.0, 0.0], goal: [5.0, 1.8, 0.0]}
  - {name: car1, model: car, radius: 0.2, start: [-4.0, 1.8, 0.0], goal: [5.0, 3.0, 0.0]}
  - {name: car2, model: car, radius: 0.2, start: [-5.0, 0.6, 0.0], goal: [5.0, -0.6, 0.0]}
  - {name: car3, model: car, radius: 0.2, start: [-4.0, -0.6, 0.0], goal: [5.0, 0.6, 0.0]}
  - {name: car4, model: car, radius: 0.2, start: [-5.0, -1.8, 0.0], goal: [5.0, -3.0, 0.0]}
  - {name: car5, model: car, radius: 0.2, start: [-4.0, -3.0, 0.0], goal: [5.0, -1.8, 0.0]}
obstacles:
  - {shape: circle, center: [-2.0, 2.5], radius: 0.35, hidden: true}
  - {shape: circle, center: [0.0, -0.1], radius: 0.45, hidden: true}
  - {shape: circle, center: [1.7, -2.4], radius: 0.4, hidden: true}
  - {shape: circle, center: [3.6, 0.6], radius: 0.35, hidden: true}
