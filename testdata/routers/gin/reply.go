package door

import (
	"example.com/routers/suite"
	"github.com/gin-gonic/gin"
)

func reply(c *gin.Context, name string, parameters ...string) {
	for _, parameter := range parameters {
		name += " " + c.Param(parameter)
	}
	suite.Handle(name, c, c.Copy(), c.Request.Context())
}
