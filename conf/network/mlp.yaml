_target_: tdgf_app.engines.network.layers.mlp.Mlp
width: 50
layers: 3
readout: all
initialisation: centred
steepness: 0.7
