package profiled

import _ "net/http/pprof"
