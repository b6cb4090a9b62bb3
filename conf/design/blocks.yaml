_target_: simstudy.data.designs.blocks
block_size: 10
