#!/bin/sh
# Trains the shipped policies and puts them in place. Run it from the checkout, with no runs/ folder.
set -e
ship() { cp "runs/$1-0/policy.npz" "controllers/mem_controllers/learning/policies/$1.npz"; }

mem-bench train imitation --scenario community --steps 2400 --seed 0
mem-bench train imitation --scenario district-heat --steps 1200 --seed 0
mem-bench train imitation --scenario grid30 --steps 1200 --seed 0
mem-bench train imitation@paid_headroom=true --scenario feeder --steps 1200 --seed 0
mem-bench train imitation --scenario campus --steps 1200 --seed 0
for scenario in community district-heat grid30 feeder campus; do ship "imitation-$scenario"; done

# These start from the imitation policies just shipped.
mem-bench train ppo@builds_on=imitation --scenario community --steps 5000000 --seed 0
mem-bench train ppo@builds_on=imitation --scenario district-heat --steps 2000000 --seed 0
mem-bench train ppo@builds_on=imitation --scenario grid30 --steps 2000000 --seed 0
mem-bench train ppo@builds_on=imitation@actor_pace=0.3@noise=0.2 --scenario feeder --steps 4000000 --seed 0 && mem-bench train ppo@builds_on=imitation@actor_pace=0.3@noise=0.2 --scenario feeder --steps 8000000 --seed 0 --resume
mem-bench train ppo@builds_on=imitation --scenario campus --steps 2000000 --seed 0
for scenario in community district-heat grid30 feeder campus; do ship "ppo-$scenario"; done

mem-bench train sac --scenario community --steps 400000 --seed 0
ship sac-community

# The spread over seeds. Seed 0 is the one shipped, whatever the others score.
mem-bench train ppo@builds_on=imitation --scenario community --steps 5000000 --seed 1
mem-bench train ppo@builds_on=imitation --scenario community --steps 5000000 --seed 2
mem-bench run --scenario community --episodes 12 --out runs/seeds \
    --controllers imitation,sac,ppo,runs/ppo-community-1/policy.npz,runs/ppo-community-2/policy.npz
