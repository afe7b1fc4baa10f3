// `client`: an MSGin5G Client for the terminal. The command needs only a server, and no configuration file.

import { type Command, Option } from 'commander';
import { priorities } from '../../core/model/message.ts';
import type * as actions from '../client.ts';
import { addressTypes, milliseconds, positiveNumber } from './options.ts';

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function withIdentity(command: Command): Command {
  return command
    .addOption(new Option('--server <uri>', 'coap://host:port, or coaps://host:port').env('MSGIN5G_SERVER'))
    .option('--gateway <uri>', 'a gateway UE to go through in place of --server; repeat it to give a choice', collect)
    .addOption(new Option('--id <id>', "the client's UE Service ID (default: fetched by --ue-id)").env('MSGIN5G_ID'))
    .addOption(new Option('--ue-id <id>', "the client's UE ID, which is also its PSK identity").env('MSGIN5G_UE_ID'))
    .addOption(new Option('--key <hex>', "the client's pre-shared key").env('MSGIN5G_KEY'))
    .option('--through-relay', '--server is a relay, so ignore the server address in the fetched configuration')
    .option('--segment-size <octets>', 'the longest payload of one segment, in either direction', positiveNumber)
    .addOption(
      new Option('--timeout <duration>', 'how long to keep trying').argParser(milliseconds).default(30_000, '30s'),
    )
    .option('--json', 'print a line of JSON for each event');
}

const withCount = (command: Command): Command =>
  command.option('--count <number>', 'end after this many messages', positiveNumber);

const withListener = (command: Command): Command =>
  command
    .requiredOption('--listen <host:port>', 'the address on which to listen for devices')
    .option('--insecure', 'allow listening in the clear beyond loopback');

/** The client library is loaded only when a `client` command runs. */
const load = (): Promise<typeof actions> => import('../client.ts');

export function addClientCommands(program: Command): void {
  const client = program.command('client').description('act as a native MSGin5G client');
  withIdentity(client.command('send <to> <payload>').description('send one message'))
    .addOption(
      new Option('--type <type>', 'the kind of recipient').choices(Object.keys(addressTypes)).default('device'),
    )
    .option('--msg-id <id>', 'the message id (default: a new one)')
    .option('--app-id <id>', 'the application id')
    .addOption(new Option('--priority <level>', "the message's priority").choices(priorities))
    .option('--ttl <duration>', "the message's time to live, such as 10m", milliseconds)
    .option('--delay <duration>', 'have the server hold the message for this long', milliseconds)
    .option('--no-store', 'fail the message at once if the recipient is unavailable')
    .option('--wait', 'wait for the report, and exit with 0 only if the message was delivered')
    .action(async (to: string, payload: string, options: actions.SendOptions) =>
      (await load()).send(to, payload, options),
    );
  withCount(
    withIdentity(client.command('listen').description('print the messages that come, and report on them')),
  ).action(async (options: actions.ListenOptions) => (await load()).listen([], options));
  withCount(withIdentity(client.command('subscribe <topics...>').description('subscribe to topics, and listen')))
    .option('--keep', 'leave the subscriptions standing at the end')
    .action(async (topics: string[], options: actions.ListenOptions) => (await load()).listen(topics, options));
  withIdentity(client.command('unsubscribe <topics...>').description('end subscriptions')).action(
    async (topics: string[], options: actions.IdentityOptions) => (await load()).unsubscribe(topics, options),
  );
  withListener(withIdentity(client.command('gateway <devices...>')))
    .description('listen, and be a gateway UE for the devices with these ids; * matches any text')
    .action(async (devices: string[], options: actions.GatewayOptions) => (await load()).gateway(devices, options));
  withListener(client.command('relay').description("pass constrained devices' datagrams on to a server"))
    .addOption(
      new Option('--server <uri>', 'coap://host:port, or coaps://host:port')
        .env('MSGIN5G_SERVER')
        .makeOptionMandatory(),
    )
    .action(async (options: actions.RelayOptions) => (await load()).relay(options));
}
