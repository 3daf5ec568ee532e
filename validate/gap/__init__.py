"""The main job: solve each stage, check every plan, measure the gaps, apply the gates."""
