"""What several nodes share: clocks, QoS, subscriptions, parameters, frames and spinning."""
