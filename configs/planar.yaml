# The smallest useful file, and one to check against a textbook: between wide plates it depletes at
# e·N·d² / 2ε = 815 V.
name: Planar
description: A p-type germanium disc between two flat contacts

units: {length: mm, angle: deg, potential: V, temperature: K}

grid:
  coordinates: cylindrical
  axes:
    r: 32
    phi: {from: 0, to: 0}
    z: {from: -6, to: 18}

detectors:
  - semiconductor:
      material: HPGe
      temperature: 78
      impurity_density: {name: constant, value: -1e10 cm^-3}
      charge_drift_model: {model: ADLChargeDriftModel, phi110: -45°}

      # Remove the three #s to lose charge on the way.
      # charge_trapping_model:
      #   model: ConstantLifetime
      #   parameters: {tau_e: 20 us, tau_h: 50 us}

      geometry:
        tube: {r: 25, h: 12, origin: {z: 6}}

    contacts:
      - id: 1
        name: p+ contact
        potential: 0
        geometry:
          tube: {r: 25, h: 0}

      - id: 2
        name: n+ contact
        potential: 1500
        geometry:
          tube: {r: 25, h: 0, origin: {z: 12}}
