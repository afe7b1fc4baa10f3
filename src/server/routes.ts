import type Router from '@koa/router';
import { checkBody, readJson } from '../common/json-body.ts';
import { addApplicationRoutes } from './application-routes.ts';
import type { BuiltinServer } from './builtin-server.ts';
import { Callers, type ServerRouteContext } from './callers.ts';
import { addDeliveryRoutes } from './delivery-routes.ts';
import { addRegistrationRoutes } from './registration-routes.ts';

export function addServerRoutes(
  router: Router,
  server: BuiltinServer,
  options: { requestSize: number; publicUrl: string },
): void {
  const context: ServerRouteContext = {
    server,
    callers: new Callers(server),
    read: async ({ req: request }, schema) => checkBody(schema, await readJson(request, options.requestSize)),
  };
  addDeliveryRoutes(router, context);
  addApplicationRoutes(router, context, options.publicUrl);
  addRegistrationRoutes(router, context);
}
