"""The follower node: `fleet.protocol.follower` between odometry and command topics."""
