_target_: tdgf_app.engines.network.layers.dgm.Dgm
width: 50
layers: 3
readout: all
initialisation: centred
steepness: 0.7
