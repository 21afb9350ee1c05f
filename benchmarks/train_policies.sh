#!/bin/sh
# Trains the shipped policies and puts them in place. Run it from the checkout, with no runs/ folder.
set -e
ship() { cp "runs/$1-0/policy.npz" "controllers/mem_controllers/learning/policies/$1.npz"; }

mem-bench train imitation --scenario community --steps 3600 --seed 0
mem-bench train imitation --scenario district-heat --steps 1200 --seed 0
mem-bench train imitation --scenario grid30 --steps 1200 --seed 0
mem-bench train imitation@paid_headroom=true --scenario feeder --steps 1200 --seed 0
mem-bench train imitation --scenario campus --steps 1200 --seed 0
for scenario in community district-heat grid30 feeder campus; do ship "imitation-$scenario"; done

# These start from the imitation policies just shipped.
mem-bench train ppo@init_from=imitation@actor_pace=0.07 --scenario community --steps 32000000 --seed 0
mem-bench train ppo@init_from=imitation --scenario district-heat --steps 5000000 --seed 0
# With less randomization it never meets the year's highest peaks, and leaves them unserved.
mem-bench train ppo@init_from=imitation@randomization=0.5 --scenario grid30 --steps 12000000 --seed 0
mem-bench train ppo@init_from=imitation --scenario feeder --steps 10000000 --seed 0
mem-bench train ppo@init_from=imitation --scenario campus --steps 5000000 --seed 0
for scenario in community district-heat grid30 feeder campus; do ship "ppo-$scenario"; done

mem-bench train sac --scenario community --steps 400000 --seed 0
ship sac-community

# The spread over seeds, and PPO with no teacher. Seed 0 is shipped, whatever the others score.
mem-bench train ppo@init_from=imitation@actor_pace=0.07 --scenario community --steps 32000000 --seed 1
mem-bench train ppo@init_from=imitation@actor_pace=0.07 --scenario community --steps 32000000 --seed 2
mem-bench train ppo --scenario community --steps 5000000 --seed 0 --out runs/ppo-alone
mem-bench run --scenario community --episodes 12 --out runs/seeds \
    --controllers ppo,runs/ppo-community-1,runs/ppo-community-2,runs/ppo-alone
