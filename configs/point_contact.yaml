# Shows an impurity formula, cones, surroundings and electronics.
name: Point contact
description: A p-type point-contact detector with a wide bare face, in a copper cup

units: {length: mm, angle: deg, potential: V, temperature: K}

grid:
  coordinates: cylindrical
  axes:
    r: 42
    phi: {from: 0, to: 0}
    z: {from: -12, to: 56}

detectors:
  - semiconductor:
      material: HPGe
      temperature: 80

      # A formula in x, y, z, r and phi. `name: table` takes measured values instead.
      impurity_density:
        name: formula
        formula: -0.45e10 cm^-3 * exp(-z / 70mm)
      charge_drift_model: {model: ADLChargeDriftModel, phi110: -45°}

      geometry:
        difference:
          - union:
              # A cone has radii for its bottom and its top. `z` gives the ends, in place of `h` and `origin`.
              - cone: {r: {bottom: 27, top: 31}, z: {from: 0, to: 4}}
              - tube: {r: 31, z: {from: 4, to: 46}}
          - sphere: {r: 1.6}  # the dimple

    contacts:
      - id: 1
        name: point contact
        potential: 0
        geometry:
          # The upper half of a ball fills the dimple.
          intersection:
            - sphere: {r: 1.6}
            - tube: {r: 2, z: {from: 0, to: 2}}

      - id: 2
        name: mantle
        potential: 3000
        geometry:
          polycone: {sheet: true, r: [27, 31, 31, 0], z: [0, 4, 46, 46]}

# Parts that shape the field but are not read out.
surroundings:
  - name: cup
    material: Cu
    potential: 0  # without this, a metal floats
    geometry:
      union:
        - tube: {r: {from: 36, to: 38}, z: {from: -8, to: 30}}
        - tube: {r: {from: 6, to: 38}, z: {from: -8, to: -6}}

# What the readout makes of the induced charge.
electronics:
  rise_time: 15 ns
  decay_time: 50 us
  sample_time: 4 ns
