// The phases that Flink measures, in the order in which they run.

export const CHECKPOINT_PHASES = ['start_delay', 'alignment', 'sync', 'async'] as const;
export const RECOVERY_PHASES = ['mailbox_start', 'read_output_data', 'initialize_state', 'gate_restore'] as const;
export const STATE_PHASES = ['download_state', 'restore_state'] as const;

export type Phase = (typeof CHECKPOINT_PHASES | typeof RECOVERY_PHASES | typeof STATE_PHASES)[number] | 'unaccounted';
export type Durations = Partial<Record<Phase, number>>;

/** Whatever takes less than this is not slow, however its time is divided. */
export const SLOW_MS = 1000;
