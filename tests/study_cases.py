"""A slab with named parameters, whose every figure has a closed form."""

SLAB = """
name: Slab
units: {length: mm}
parameters:
  thickness: {value: 10, unit: mm, min: 2, max: 40}
  doping: -1e10 cm^-3
  volts: 1000 V
grid:
  coordinates: cartesian
  axes:
    x: {from: -5, to: 5, boundaries: reflecting}
    y: {from: -5, to: 5, boundaries: reflecting}
    z: {from: 0, to: thickness}
detectors:
  - semiconductor:
      material: HPGe
      temperature: 78
      impurity_density: {name: constant, value: doping}
      charge_drift_model: {model: IsotropicChargeDriftModel, mobilities: {e: 1000 cm^2/(V*s), h: 500 cm^2/(V*s)}}
      geometry: {box: {widths: [18, 18, thickness], origin: {z: thickness / 2}}}
    contacts:
      - {id: 1, potential: 0, geometry: {box: {widths: [18, 18, 0]}}}
      - {id: 2, potential: volts, geometry: {box: {widths: [18, 18, 0], origin: {z: thickness}}}}
"""
