# One detected obstacle, placed as it was at the stamp of its ObstacleArray.

uint8 CIRCLE=0   # center, radius: a cylinder of unlimited height
uint8 SPHERE=1   # center, radius
uint8 BOX=2      # center, size, yaw
uint8 POLYGON=3  # points: a prism of unlimited height

string id                             # a later detection with this id replaces this one
bool withdrawn                        # true: forget this id; the other fields are not read
uint8 shape
geometry_msgs/Point center            # m
float64 radius                        # m
geometry_msgs/Vector3 size            # m; z = 0 is an unlimited height
float64 yaw                           # rad
geometry_msgs/Point[] points          # m; z is not read
geometry_msgs/Vector3 velocity        # m/s
builtin_interfaces/Duration lifetime  # forgotten this long after its last detection; 0: never
