_target_: supervised.FloorGNN
channels: 32
num_steps: 100
