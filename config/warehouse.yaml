# Four robots work between racks. The pallets and the person are not on the map.
#   hj-planner sim warehouse --sensor lidar --orders 2
format: 1
map: maps/warehouse.yaml
agents:
  - {name: amr0, model: car, radius: 0.25, start: [1.0, 0.9, 1.57], goal: [10.0, 7.0], limits: &amr {max_speed: 0.9, max_turn_rate: 1.8}}
  - {name: amr1, model: car, radius: 0.25, start: [1.0, 8.1, -1.57], goal: [7.0, 2.0], limits: *amr}
  - {name: amr2, model: car, radius: 0.25, start: [13.0, 0.9, 1.57], goal: [4.0, 7.0], limits: *amr}
  - {name: amr3, model: car, radius: 0.25, start: [13.0, 8.1, -1.57], goal: [4.0, 2.0], limits: *amr}
obstacles:
  - {name: pallet0, shape: box, center: [3.7, 3.5], size: [1.2, 0.8], hidden: true}
  - {name: pallet1, shape: box, center: [7.0, 5.9], size: [1.2, 0.8], yaw: 0.3, hidden: true}
  - {name: pallet2, shape: box, center: [9.6, 2.8], size: [0.8, 1.2], hidden: true}
  - {name: pallet3, shape: box, center: [8.5, 0.85], size: [1.2, 0.8], hidden: true}
  - {name: person, shape: circle, center: [0.2, 4.5], radius: 0.25, velocity: [0.7, 0], hidden: true}
