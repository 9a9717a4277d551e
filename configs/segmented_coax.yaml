# Shows a grid of repeats: one contact, written once, becomes eighteen.
name: Segmented coax
description: An n-type true coaxial detector with 6 × 3 segments on its mantle

units: {length: mm, angle: deg, potential: V, temperature: K}

grid:
  coordinates: cylindrical
  axes:
    r: 44
    phi: {from: 0, to: 60, boundaries: periodic}
    z: {from: -8, to: 80}

detectors:
  - semiconductor:
      material: HPGe
      temperature: 78
      impurity_density:
        name: cylindrical
        offset: 0.7e10 cm^-3
        gradient: {z: 0.04e10 cm^-4}
      charge_drift_model: {model: ADLChargeDriftModel, phi110: -45°}
      geometry:
        tube: {r: {from: 5, to: 36}, z: {from: 0, to: 71}}

    contacts:
      - id: 1
        name: core
        potential: 3500
        geometry:
          tube: {r: {from: 5, to: 5}, z: {from: 0, to: 71}}

      # The first step runs fastest: ids 2 to 7 are the lowest ring, 8 to 13 the middle one, 14 to 19 the top one.
      - id: 2
        name: segment {n}
        potential: 0
        repeat:
          - {count: 6, rotate: {Z: 360 / 6}}
          - {count: 3, translate: {z: 23.8}}
        geometry:
          tube:
            r: {from: 36, to: 36}
            phi: {from: 0.4, to: 59.6}
            z: {from: 0, to: 23.4}
