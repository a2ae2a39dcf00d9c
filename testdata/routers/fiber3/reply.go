package door

import (
	"example.com/routers/suite"
	"github.com/gofiber/fiber/v3"
)

func reply(c fiber.Ctx, name string, parameters ...string) error {
	for _, parameter := range parameters {
		name += " " + c.Params(parameter)
	}
	suite.Handle(name, c, c.Context(), c.RequestCtx())
	return nil
}
