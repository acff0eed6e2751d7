_target_: graphsage.GraphSAGE
channels: 32
num_steps: 200
