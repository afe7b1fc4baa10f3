// The routes on `admin.listen`: health checks and metrics for anyone, and the admin API for callers with a token.

import Router from '@koa/router';
import Koa, { type Context } from 'koa';
import { bearerOf, tokenTable } from '../common/bearer.ts';
import type { RequestHandler } from '../common/http-listener.ts';
import { checkBody, readOptionalJson } from '../common/json-body.ts';
import { congestion, incorrect, forbidden, problems, unauthorized } from '../common/problem.ts';
import { Activity } from './activity.ts';
import { type AdminGateway, notReadyBecause } from './admin-gateway.ts';
import { routedOperations } from './api/index.ts';
import type { Caller } from './api/operation.ts';
import { apiRoot } from './api/routes.ts';
import { streamBackup } from './backup-route.ts';
import { addConsoleRoutes } from './console-files.ts';
import { DayActivity } from './day-activity.ts';
import { uploadFirmware } from './firmware-route.ts';
import { addJobFromFile, streamJobOutcomes } from './job-routes.ts';
import { deniedXml, statusXml } from './kannel-status.ts';
import { Metrics } from './metrics.ts';
import { adminOpenApi } from './openapi.ts';
import { importUpload } from './upload-route.ts';

/** The admin API has its own limit, so that a page of import rows fits even when `limits.requestSize` is small. */
const maxRequestSize = 4 * 1024 * 1024;

async function inputOf(
  context: Context & { params: object },
  { method, input }: (typeof routedOperations)[number],
): Promise<Record<string, unknown>> {
  const body = method === 'POST' ? await readOptionalJson(context.req, maxRequestSize) : context.query;
  return checkBody(input, typeof body === 'object' && !Array.isArray(body) ? { ...body, ...context.params } : body);
}

/** The permission that a route requires of a valid token. */
type Permission = 'nothing' | 'look' | 'change' | 'reload';

function permissionFor({ name, method }: (typeof routedOperations)[number]): Permission {
  if (name === 'whoAmI') return 'nothing';
  if (name === 'reload') return 'reload';
  return method === 'GET' ? 'look' : 'change';
}

export type AdminUser = Pick<Caller, 'user' | 'readOnly' | 'isReloader'>;

export class AdminServer {
  readonly handle: RequestHandler;
  readonly metrics: Metrics;
  private readonly gateway: AdminGateway;
  private readonly activity = new Activity();
  private readonly dayActivity: DayActivity;
  /** Undefined until the gateway has started. */
  private userOf: ReturnType<typeof tokenTable<AdminUser>> | undefined;

  constructor(gateway: AdminGateway, dataDir: string) {
    const { store, log } = gateway;
    const metrics = (this.metrics = new Metrics(gateway));
    this.gateway = gateway;
    this.dayActivity = new DayActivity(store, log);
    store.subscribe((event) => {
      metrics.record(event);
      this.activity.record(event);
      this.dayActivity.record(event);
    });

    const router = new Router({ sensitive: true });
    router.get('/healthz', (context) => void (context.body = { alive: true }));
    // HAProxy's health check asks with OPTIONS by default, which the router would always answer with 200.
    router.register('/readyz', ['GET', 'OPTIONS'], (context) => {
      const { exclude } = context.query;
      if (exclude !== undefined && exclude !== 'links') throw incorrect('exclude', 'only links can be excluded');
      const reasons = notReadyBecause(gateway, exclude === undefined);
      context.status = reasons.length === 0 ? 200 : 503;
      context.body = { ready: reasons.length === 0, problems: reasons, links: gateway.node?.adapterLinks() };
    });
    router.get('/metrics', async (context) => {
      context.body = await metrics.render();
      context.type = metrics.registry.contentType;
    });
    router.get('/status.xml', async (context) => {
      if (!this.userOf) throw congestion('the gateway is starting');
      // Kannel's monitors can give a token only as `password`, and do not escape a + in it.
      const { password = bearerOf(context.req) } = context.query;
      const holder = typeof password === 'string' ? this.userOf(password.replaceAll(' ', '+')) : undefined;
      const mayLook = holder !== undefined && !holder.isReloader;
      context.body = mayLook ? await statusXml(gateway, metrics) : deniedXml;
      context.status = mayLook ? 200 : 403;
      context.type = 'text/xml';
    });
    addConsoleRoutes(router);
    for (const declared of routedOperations) {
      const path = apiRoot + declared.path.replace(/\{(\w+)\}/g, ':$1');
      const permission = permissionFor(declared);
      router.register(path, [declared.method], async (context) => {
        const caller = this.callerOf(context, permission);
        context.body = await declared.run(await inputOf(context, declared), caller);
      });
    }
    router.get(`${apiRoot}/backup`, (context) => streamBackup(context, this.callerOf(context, 'change'), dataDir));
    router.post(`${apiRoot}/device-files`, async (context) => {
      context.body = await importUpload(context, this.callerOf(context, 'change'), dataDir);
    });
    router.post(`${apiRoot}/firmware-images`, async (context) => {
      context.body = await uploadFirmware(context, this.callerOf(context, 'change'));
    });
    router.post(`${apiRoot}/job-files`, async (context) => {
      context.body = await addJobFromFile(context, this.callerOf(context, 'change'), dataDir);
    });
    router.get(`${apiRoot}/jobs/:jobId/outcomes.csv`, (context) =>
      streamJobOutcomes(context, this.callerOf(context, 'look')),
    );
    router.get(`${apiRoot}/openapi.json`, (context) => {
      this.callerOf(context, 'look');
      context.body = adminOpenApi();
    });

    const app = new Koa();
    app.on('error', (error: Error) => log.debug({ error: error.message }, 'an admin connection failed'));
    app.use((context, next) => {
      context.set({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
      return next();
    });
    this.handle = app.use(problems(log)).use(router.routes()).use(router.allowedMethods()).callback();
  }

  setUsers(tokens: [token: string, user: AdminUser][]): void {
    this.userOf = tokenTable(tokens);
  }

  stop(): Promise<void> {
    return this.dayActivity.stop();
  }

  private callerOf(context: Context, permission: Permission): Caller {
    if (!this.userOf) throw congestion('the gateway is starting');
    const holder = this.userOf(bearerOf(context.req));
    if (!holder || (holder.isReloader && permission !== 'reload' && permission !== 'nothing'))
      throw unauthorized('this route needs the admin token');
    if (holder.readOnly && permission !== 'look' && permission !== 'nothing')
      throw forbidden(`${holder.user} is one of admin.readers, and may only look`);
    return { gateway: this.gateway, ...holder, activity: this.activity, dayActivity: this.dayActivity };
  }
}
