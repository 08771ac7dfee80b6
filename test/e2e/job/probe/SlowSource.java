package probe;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Proxy;
import java.util.Collection;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.connector.source.SplitEnumerator;
import org.apache.flink.api.connector.source.SplitEnumeratorContext;
import org.apache.flink.api.connector.source.lib.NumberSequenceSource.NumberSequenceSplit;
import org.apache.flink.api.connector.source.util.ratelimit.RateLimiterStrategy;
import org.apache.flink.connector.datagen.source.DataGeneratorSource;
import org.apache.flink.connector.datagen.source.GeneratorFunction;

/** A source whose enumerator, on the JobManager, takes no snapshot while "enumerator" is planted. */
final class SlowSource<T> extends DataGeneratorSource<T> {
    private static final long serialVersionUID = 1;

    SlowSource(GeneratorFunction<Long, T> records, long count, int perSecond, TypeInformation<T> type) {
        super(records, count, RateLimiterStrategy.perSecond(perSecond), type);
    }

    @Override
    public SplitEnumerator<NumberSequenceSplit, Collection<NumberSequenceSplit>> createEnumerator(
            SplitEnumeratorContext<NumberSequenceSplit> context) {
        return slow(super.createEnumerator(context));
    }

    @Override
    public SplitEnumerator<NumberSequenceSplit, Collection<NumberSequenceSplit>> restoreEnumerator(
            SplitEnumeratorContext<NumberSequenceSplit> context, Collection<NumberSequenceSplit> state) {
        return slow(super.restoreEnumerator(context, state));
    }

    @SuppressWarnings("unchecked")
    private static <E> E slow(E enumerator) {
        Class<?>[] types = {SplitEnumerator.class};
        return (E) Proxy.newProxyInstance(SlowSource.class.getClassLoader(), types, (proxy, method, args) -> {
            while (method.getName().equals("snapshotState") && Plant.anywhere("enumerator")) {
                Thread.sleep(20);
            }
            try {
                return method.invoke(enumerator, args);
            } catch (InvocationTargetException e) {
                throw e.getCause();
            }
        });
    }
}
