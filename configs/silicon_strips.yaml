# Shows a Cartesian grid, silicon, micrometres and a row of repeats.
name: Silicon strips
description: Seven p+ strips at 80 µm pitch on 300 µm of n-type silicon

units: {length: um, angle: deg, potential: V, temperature: K}

parameters:
  pitch: {value: 80, unit: um, min: 50, max: 150, description: Distance between the strips' centres}
  width: {value: 30, unit: um, min: 10, max: 45, description: Width of a strip}
  thickness: {value: 300, unit: um, min: 100, max: 400, description: Thickness of the wafer}

# Mirrors at the sides make this a piece of a wide sensor with long strips. Capacitances are those of the piece.
grid:
  coordinates: cartesian
  axes:
    x: {from: -3.5 * pitch, to: 3.5 * pitch, boundaries: reflecting}
    y: {from: -200, to: 200, boundaries: reflecting}
    z: {from: -50, to: thickness + 100, boundaries: inf}

detectors:
  - semiconductor:
      material: Si
      temperature: 300
      impurity_density: {name: constant, value: 1e12 cm^-3}
      charge_drift_model: {model: ADLChargeDriftModel, phi110: 0°}  # silicon's standard numbers
      geometry:
        box: {widths: [7 * pitch, 400, thickness], origin: {z: thickness / 2}}

    contacts:
      - id: 1
        name: strip {n}
        potential: 0
        repeat: {count: 7, translate: {x: pitch}}
        geometry:
          box: {widths: [width, 400, 0], origin: [-3 * pitch, 0, thickness]}

      - id: 8
        name: back plane
        potential: 150
        geometry:
          box: {widths: [7 * pitch, 400, 0]}

simulation:
  dt: 0.05 ns  # the drift takes a few ns only
  max_time: 200 ns

electronics:
  current_window: 1 ns  # A/E needs a window shorter than the pulse
