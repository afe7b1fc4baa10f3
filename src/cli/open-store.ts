import type { Config } from '../config/load.ts';
import type { Store } from '../core/store.ts';
import { openSqliteStore } from '../store/sqlite/index.ts';

export async function openStore(config: Config): Promise<Store> {
  const store = await openSqliteStore(config.gateway.dataDir);
  store.configure(config.policy);
  return store;
}
