// `msgin5g-gateway/adapter`: everything that an adapter from outside this repository may import. A released export
// stays for as long as `portVersion` does.

// The port
export type {
  Adapter,
  AdapterHost,
  AdapterType,
  Address,
  AddressRules,
  Answer,
  Backoff,
  Callback,
  CallbackAnswer,
  CallbackHandler,
  CallbackMethod,
  Content,
  DeliveryOptions,
  Device,
  DeviceMove,
  DurableState,
  Failure,
  FailureCode,
  FaultScope,
  Fragment,
  FragmentResult,
  LinkState,
  Log,
  Message,
  Outcome,
  PayloadEncoding,
  PresenceLease,
  ProbeResult,
  RecallResult,
  Receipt,
  ReceiptMatch,
  ReceiptResult,
  Report,
  Role,
  Route,
  Traits,
  Uplink,
  UplinkResult,
  Warn,
} from '../core/ports/adapter.ts';
export {
  backoffDelay,
  contentBytes,
  delay,
  describeError,
  isAllowed as matchesWildcards,
  portVersion,
  Refusal,
  RouteProblem,
  throttledWarnings,
} from '../core/ports/adapter.ts';

// Settings
export { z } from 'zod';
export {
  baseUrl,
  callbackSecret,
  duration,
  endpoint,
  filePath,
  httpUrl,
  identifier,
  isLoopback,
  port,
  size,
  timeout,
} from '../common/settings.ts';
export { bearerToken, httpCredentials } from '../common/http-credentials.ts';
export { clientTls } from '../common/tls.ts';

// Requests to the network, and callbacks from it
export {
  HttpClient,
  type HttpClientOptions,
  HttpFailure,
  type HttpRequest,
  HttpResponse,
} from '../common/http-client.ts';
export { checkBody } from '../common/json-body.ts';
export { explainNetworkError } from '../common/network-errors.ts';
export { RateLimit, type RateLimitOptions, windowAtRate } from '../common/rate-limit.ts';
export { Problem } from '../common/problem.ts';

// Phone numbers
export { isCountry } from '../protocols/smpp/number-plans.ts';
export {
  addressRules as phoneNumberRules,
  readAddress as readPhoneNumber,
  readSender,
} from '../protocols/smpp/numbers.ts';
export { consentReader } from '../protocols/sms/opt-out.ts';
export { checkPhoneAddress, phoneSettings } from '../protocols/sms/phones.ts';

// SMS accounts
export { smsAdapterType, type SmsSettings, smsSettings, smsTraits } from '../protocols/sms/account.ts';
export { composeSms, type Sms, type SmsCoding, type SmsOptionName, smsOptionNames } from '../protocols/sms/compose.ts';
export { type IncomingSms, SmsReceiver } from '../protocols/sms/receiver.ts';

// The contract suite
export { adapterContract } from './contract/index.ts';
export type { AdapterRig, ContractCase, ContractGateway, ContractOptions } from './contract/rig.ts';
