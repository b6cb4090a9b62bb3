_target_: simstudy.data.designs.rare
rarest: 0.02
commonest: 0.3
