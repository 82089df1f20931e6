"""A small invented GTFS feed and railML file."""

import zipfile

GTFS = {
    "agency": "agency_name,agency_timezone\nValley Rail,Europe/Oslo",
    "routes": "route_id,route_short_name,route_type\nr,R,2\nm,Shuttle,109\nb,Bus,3",
    "stops": """stop_id,stop_name,stop_lat,stop_lon,parent_station,platform_code
        a,Ås,60.0,10.0,,
        a1,Ås platform 1,60.0,10.0,a,1
        b,Berg,60.1,10.01,,
        c,Dal,60.2,10.0,,
        c2,Dal,60.2001,10.0,,""",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nweek,1,1,1,1,1,0,0,20240101,20241231",
    "calendar_dates": "service_id,date,exception_type\nweek,20240501,2\nextra,20240502,1",
    "trips": """route_id,service_id,trip_id,trip_short_name,block_id
        r,week,local,11,x
        r,week,back,12,x
        r,week,night,13,
        m,extra,shuttle,,
        b,week,bus,,""",
    "stop_times": """trip_id,arrival_time,departure_time,stop_id,stop_sequence
        local,8:20:00,8:20:00,c,30
        local,8:00:00,8:00:00,a1,10
        local,8:10:00,8:11:00,b,20
        back,8:30:00,8:30:00,c2,1
        back,8:46:00,8:46:00,a1,2
        night,23:55:00,23:55:00,a1,1
        night,,,b,2
        night,24:15:00,24:15:00,c,3
        shuttle,0:00:00,0:00:00,b,1
        shuttle,0:09:00,0:09:00,c,2
        bus,8:00:00,8:00:00,a1,1
        bus,9:00:00,9:00:00,c,2""",
    "frequencies": "trip_id,start_time,end_time,headway_secs\nshuttle,12:00:00,13:00:00,1800",
}

RAILML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<railml version="2.4" xmlns="https://www.railml.org/schemas/2018">
  <infrastructure><operationControlPoints>
    <ocp id="a" name="Ås"/><ocp id="b" name="Berg"/><ocp id="c" name="Dal"/>
  </operationControlPoints></infrastructure>
  <rollingstock>
    <vehicles><vehicle id="v" length="40.5"/></vehicles>
    <formations><formation id="f"><trainOrder>
      <vehicleRef vehicleRef="v" vehicleCount="2"/>
    </trainOrder></formation></formations>
  </rollingstock>
  <timetable>
    <timetablePeriods><timetablePeriod id="year" startDate="2024-05-01"/></timetablePeriods>
    <operatingPeriods>
      <operatingPeriod id="odd" timetablePeriodRef="year" bitMask="101"/>
      <operatingPeriod id="thu"><operatingDay operatingCode="0001000"/></operatingPeriod>
    </operatingPeriods>
    <trainParts>
      <trainPart id="p1"><formationTT formationRef="f"/><operatingPeriodRef ref="odd"/><ocpsTT>
        <ocpTT ocpRef="b" sequence="2" ocpType="stop">
          <times scope="scheduled" arrival="23:58:00"/>
        </ocpTT>
        <ocpTT ocpRef="a" sequence="1" ocpType="stop" trackInfo="3">
          <times scope="scheduled" departure="23:50:00.0"/>
          <sectionTT distance="9000"><runTimes minimalTime="PT7M"/></sectionTT>
        </ocpTT>
      </ocpsTT></trainPart>
      <trainPart id="p2"><operatingPeriodRef ref="odd"/><ocpsTT>
        <ocpTT ocpRef="b" ocpType="stop"><times scope="scheduled" departure="23:59:00"/></ocpTT>
        <ocpTT ocpRef="c" ocpType="stop">
          <times scope="scheduled" arrival="00:08:00" arrivalDay="1"/>
        </ocpTT>
      </ocpsTT></trainPart>
      <trainPart id="p3" trainNumber="2"><operatingPeriodRef ref="thu"/><ocpsTT>
        <ocpTT ocpRef="c" ocpType="stop"><times scope="scheduled" departure="09:00:00"/></ocpTT>
        <ocpTT ocpRef="b" ocpType="pass"><times scope="scheduled"/></ocpTT>
        <ocpTT ocpRef="a" ocpType="stop"><times scope="scheduled" arrival="09:20:00"/></ocpTT>
      </ocpsTT></trainPart>
    </trainParts>
    <trains><train id="t" type="operational" trainNumber="1">
      <trainPartSequence sequence="2"><trainPartRef ref="p2"/></trainPartSequence>
      <trainPartSequence sequence="1"><trainPartRef ref="p1"/></trainPartSequence>
    </train></trains>
  </timetable>
</railml>"""


def write_feed(path, **changes):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (GTFS | changes).items():
            if text is not None:
                archive.writestr(f"feed/{name}.txt", "\n".join(map(str.strip, text.splitlines())))
    return path
