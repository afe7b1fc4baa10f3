import type { z } from 'zod';
import { type DocumentedRoute, openApiDocument } from '../common/openapi.ts';
import * as wire from './extensions.ts';

const { registration, atGateway, atServer } = wire.extensionPaths;

function route(
  root: string,
  last: string,
  summary: string,
  input: z.ZodObject,
  output: z.ZodType = wire.extensionAck,
): DocumentedRoute {
  const name = root === registration ? last : `${last}-at-${root.split('/').at(-1)}`;
  return { name, method: 'POST', path: `${root}/${last}`, summary, input, output };
}

export function extensionOpenApi(): object {
  return openApiDocument({
    title: 'MSGin5G extensions of msgin5g-gateway',
    description: `Procedures of TS 23.554 for which TS 29.538 defines no API. A gateway serves the paths under ${atGateway}, and a server the rest.`,
    root: 'http://127.0.0.1:8538',
    routes: [
      route(registration, 'register', 'Register a device (8.2.3)', wire.registerRequest, wire.registrationResult),
      route(
        registration,
        'deregister',
        'De-register a device (8.2.4)',
        wire.deregisterRequest,
        wire.registrationResult,
      ),
      route(registration, 'bulk-register', 'Register devices (8.2.9)', wire.bulkRegisterRequest, wire.bulkResult),
      route(
        registration,
        'bulk-deregister',
        'De-register devices (8.2.10)',
        wire.bulkDeregisterRequest,
        wire.bulkResult,
      ),
      route(
        atGateway,
        'aggregated-message',
        'Several messages for one recipient, taken all or nothing (8.4)',
        wire.aggregatedMessage,
      ),
      ...[atGateway, atServer].flatMap((root) => [
        route(root, 'segment-recovery', 'Ask for segments again (8.5)', wire.segmentRecovery),
        route(root, 'segment-confirmation', 'Say how a reassembly ended (8.5)', wire.segmentConfirmation),
      ]),
    ],
  });
}
