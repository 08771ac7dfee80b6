package probe;

import java.io.File;
import java.util.Set;

/** The faults that the test has planted: empty files named "kind [task subtask [job]]", in the folder PLANT_DIR. */
final class Plant {
    private static final File FOLDER = new File(System.getenv("PLANT_DIR"));
    private static volatile Set<String> faults = Set.of();
    private static volatile long readAt;

    private final String job;
    private final String task;
    private final int subtask;

    Plant(String job, String task, int subtask) {
        this.job = job;
        this.task = task;
        this.subtask = subtask;
    }

    private static Set<String> faults() {
        if (System.currentTimeMillis() - readAt > 50) {
            String[] names = FOLDER.list();
            faults = names == null ? Set.of() : Set.copyOf(java.util.Arrays.asList(names));
            readAt = System.currentTimeMillis();
        }
        return faults;
    }

    static boolean anywhere(String kind) {
        for (String fault : faults()) {
            if (fault.equals(kind) || fault.startsWith(kind + " ")) {
                return true;
            }
        }
        return false;
    }

    private String find(String kind) {
        for (String fault : faults()) {
            String[] words = fault.split(" ");
            if (words.length >= 3 && words[0].equals(kind) && words[1].equals(task)
                    && (words[2].equals("*") || words[2].equals("" + subtask))
                    && (words.length == 3 || words[3].equals(job))) {
                return fault;
            }
        }
        return null;
    }

    boolean is(String kind) {
        return find(kind) != null;
    }

    /** True for one caller only. */
    boolean take(String kind) {
        String fault = find(kind);
        return fault != null && new File(FOLDER, fault).delete();
    }
}
