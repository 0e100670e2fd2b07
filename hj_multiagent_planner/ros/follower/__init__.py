"""The follower node: `fleet.follower` between odometry and command topics."""
